"""Every command and option, declared once. The parsers, the help and the config all read this.

Values stay text here: `Settings` converts and checks them, wherever they came from.
"""

from __future__ import annotations

from typing import Any, NamedTuple

# What the user gave, by name. An option that was not given is absent.
Options = dict[str, Any]


class Option(NamedTuple):
    spellings: str  # such as "-o --output"; a switch that can be turned off ends in its --no- form
    value: str  # what the help calls its value, or the choices as "a|b"; empty for a switch
    help: str

    @property
    def flags(self) -> list[str]:
        return self.spellings.split()

    @property
    def name(self) -> str:
        long = [flag for flag in self.flags if flag.startswith("--")]
        return (long or self.flags)[0].lstrip("-").replace("-", "_")

    @property
    def choices(self) -> list[str]:
        return self.value.split("|") if "|" in self.value else []


class Command(NamedTuple):
    """Run by the function `run` of the module in this package that bears its name."""

    help: str
    example: str
    arguments: tuple[str, ...]  # the last one takes several files if it ends in "..."
    sections: dict[str, list[Option]]

    @property
    def options(self) -> list[Option]:
        return [option for section in self.sections.values() for option in section]


def argument_name(argument: str) -> str:
    return argument.rstrip(".").lower()


def _switch(name: str, help: str) -> Option:
    return Option(f"--{name} --no-{name}", "", help)


_LAM = [
    Option("--lam", "L", "The penalty, lambda. A larger one gives a sparser answer."),
    Option("--lam-ratio", "R", "R times lam_max, the penalty that leaves nothing. Try 0.1."),
]
_GRID = [
    Option("--path", "DIR", "Solve for a series of lambdas; write each, and path.csv, into DIR."),
    Option("--n-lams", "K", "How many lambdas --path and --select try."),
    Option("--lam-min-ratio", "R", "The smallest of them, as a share of lam_max."),
    Option("--folds", "K", "Folds of cross-validation. Default: 5."),
    Option("--seed", "N", "Seed of the folds and subsamples. Default: 0."),
]
_THREADS = Option("--threads", "N", "Default: the cores that the process may use.")
_MAX_MEMORY = Option("--max-memory", "SIZE", "Such as 8G. Default: what is available.")
_SOLVER = [
    Option("--eps", "E", "Tolerance on the relative subgradient. Default: 1e-6."),
    Option("--method", "tuned|paper", "paper is LHAC as published. Default: tuned."),
    Option("-m --lbfgs-memory", "M", "L-BFGS pairs to keep."),
    Option("--ws-fraction", "F", "Share of the violators that joins the working set each time."),
    Option("--init", "FILE", "Start from an earlier output, finished or not."),
    Option("--max-iter", "N", "Iteration limit of each solve. Default: 10000."),
    Option("--max-time", "S", "Time limit, in seconds."),
    _switch("allow-unconverged", "At a limit, write the output and exit 0 all the same."),
    _THREADS,
    _MAX_MEMORY,
    Option("--scheduler", "ADDRESS", "Run on Dask; local:N starts N workers on this machine."),
    Option("--config", "FILE", "YAML with these options as keys. A flag beats it."),
]
_QUIET = Option("-q --quiet", "", "Print errors only.")
_REPORT = [
    Option("--log", "FILE", "The convergence log. Default: the output's name, with .log.csv."),
    Option("--json", "", "Print the summary as JSON on stdout."),
    _QUIET,
    Option("-v --verbose", "", "Print a line per iteration."),
]
_LABELS = [
    Option("--labels", "FILE", "The labels of a matrix file, one per line."),
    Option("--target", "COLUMN", "The label column of a table, by name or number."),
]
_LOSS = Option(
    "--loss",
    "logistic|multinomial|squared",
    "Default: logistic, which is one-vs-rest beyond two classes. squared is the Lasso.",
)
_SAMPLES = [
    _switch("samples", "The file holds observations in rows, not a covariance."),
    _switch("transpose", "With --samples: the variables are in rows."),
]

_TRAIN = Command(
    "Fit sparse weights: logistic regression or the Lasso.\n\n"
    "DATA is svmlight, a table, Matrix Market, .npy, .npz or .mat, compressed or not; - is stdin. "
    "Several files are one data set.",
    "lhac train data.svm --lam-ratio 0.1 --intercept",
    ("DATA...",),
    {
        "Choosing lambda": [
            *_LAM,
            Option("-c", "C", "LIBLINEAR's cost: lambda = 1 / (rows * C)."),
            Option("--select", "cv|cv1se", "Choose by cross-validation; cv1se is the sparser."),
            *_GRID,
        ],
        "Data": [
            *_LABELS,
            Option("--sample-weights", "FILE", "A weight per row, one per line."),
            Option("--class-weight", "WEIGHTS", "balanced, or LABEL=W,LABEL=W,..."),
        ],
        "Model": [
            _LOSS,
            _switch("intercept", "Fit an unpenalised intercept."),
            Option("--l2", "R", "Add R/2 times the squared norm: the elastic net."),
            _switch("positive", "Allow no negative weight."),
            _switch("standardize", "Penalise as if each column had unit variance."),
            Option("--penalty", "FILE", "A factor per feature; 0 leaves it free, inf forces zero."),
        ],
        "Solver": _SOLVER,
        "Output": [
            Option("-o --output", "FILE", "Default: STEM.weights.mtx in the current folder."),
            Option("--format", "mtx|liblinear", "Of the output. Default: mtx."),
            *_REPORT,
        ],
    },
)

_SICS = Command(
    "Estimate a sparse precision matrix: the graphical lasso.\n\n"
    "MATRIX is a covariance, or samples, as Matrix Market, a table, .npy, .npz or .mat, "
    "compressed or not; - is stdin.",
    "lhac sics table.csv --samples --correlation --lam 0.5 --edges edges.csv",
    ("MATRIX",),
    {
        "Choosing lambda": [
            *_LAM,
            Option("--select", "cv|ebic|stars", "Choose from the data."),
            Option("--n-samples", "N", "The observations behind a covariance, for ebic."),
            *_GRID,
        ],
        "Data": [*_SAMPLES, _switch("correlation", "Scale to a unit diagonal first.")],
        "Model": [
            _switch("penalize-diagonal", "On by default; off gives scikit-learn's problem."),
            Option("--penalty", "FILE", "A factor per entry; 0 leaves it free, inf forces zero."),
        ],
        "Solver": _SOLVER,
        "Output": [
            Option("-o --output", "FILE", "Default: STEM.precision.mtx in the current folder."),
            Option("--edges", "FILE", "Also write the graph's edges as CSV, strongest first."),
            *_REPORT,
        ],
    },
)

COMMANDS = {
    "train": _TRAIN,
    "sics": _SICS,
    "predict": Command(
        "Print a model's prediction for each row.\n\nMODEL is from lhac train or from LIBLINEAR.",
        "lhac predict data.weights.mtx test.svm --json",
        ("MODEL", "DATA..."),
        {
            "Options": [
                Option("-o --output", "FILE", "Default: stdout."),
                Option("--probabilities", "", "Of the positive class; beyond two, of each class."),
                Option("--json", "", "Print scores instead; predictions then go to -o only."),
                *_LABELS,
                _THREADS,
                _MAX_MEMORY,
                _QUIET,
            ]
        },
    ),
    "info": Command(
        "Describe a data file, a matrix or a model.",
        "lhac info data.svm",
        ("FILE",),
        {
            "Options": [
                *_LABELS,
                _LOSS._replace(help="For lam_max. Default: logistic if the labels are classes."),
                *_SAMPLES,
                _MAX_MEMORY,
                Option("--json", "", "Print JSON."),
            ]
        },
    ),
    "plot": Command(
        "Draw logs, a path, weights or a precision matrix.\n\n"
        "Several logs share their axes; any other file gets a row of its own.",
        "lhac plot data.weights.log.csv data.weights.mtx -o fit.png",
        ("FILE...",),
        {
            "Options": [
                Option("-o --output", "PIC", "A .png, .svg or .pdf. Default: STEM.png."),
                _QUIET,
            ]
        },
    ),
    "warmup": Command(
        "Compile the kernels now, for container images and CI.",
        "lhac warmup",
        (),
        {"Options": [_QUIET]},
    ),
}
