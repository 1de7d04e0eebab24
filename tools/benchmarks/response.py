"""The response times of the default models, as `onlinebci latency` measures them."""

from live_work import default_model
from tables import Table

from onlinebci import Control, load_model
from onlinebci.latency.measure import measure_run
from onlinebci.latency.report import summarize

CASES = (
    ("Classes", "classes", Control()),
    ("Trajectory", "trajectory", Control()),
    ("Classes, `--smooth 0.3`", "classes", Control(smooth=0.3)),
    ("Classes, `--self-paced`", "classes", Control(self_paced=True, false_per_minute=4)),
)


def measure(bench):
    rows, misses = [], []
    for title, name, control in CASES:
        model = load_model(path := default_model(bench, name))
        seconds = bench.size(20, 8) * (2 if control.self_paced else 1)  # it switches less often
        summary = summarize(measure_run(model, path, seconds, control), model)
        if found := summary["response_ms"]:
            cells = ("{median:.0f}", "{min:.0f}–{max:.0f}", "{n_followed}/{n_switches}")
            rows.append([title, *(cell.format(**found) for cell in cells)])
        else:
            misses.append(f"{title}: {summary['no_response']}")
    yield Table("response", ["Model", "Median (ms)", "Range", "Switches followed"], rows, misses)
