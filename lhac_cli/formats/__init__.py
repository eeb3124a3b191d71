"""Every file that lhac reads or writes. Import the module you need: start-up time counts."""
