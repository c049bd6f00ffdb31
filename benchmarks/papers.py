"""The papers' tables at the quick budget, on one thread: against an earlier commit, and by seed.

It also checks the estimate that ``reproduce`` prints against the time that the run then takes.
"""

import json
import tempfile
from pathlib import Path

import pandas as pd
from common import make_parser, processor, show
from release import ONE_THREAD, export, run

FILES = {
    "liang": "xinjiang2019.xlsx",
    "yan": "xinjiang2019.xlsx",
    "qu": "stategrid5.xlsx",
    "zeng": "pvod/station00.csv",
}
TABLE = """
import json, sys, time, warnings
from pvdecomp import load_example, read_plant, reproduce
from pvdecomp.decomposition import clear_cache
warnings.simplefilter("ignore")
paper, path, seed, estimates = json.loads(sys.argv[1])
frame, result = read_plant(path) if path else load_example(), {}
reproduce(paper, frame, budget="smoke")  # imports and compiles
if estimates:
    from pvdecomp.papers import PAPERS, _cost, _experiment, _periods
    chosen = PAPERS[paper]
    models = {name: chosen.make_model(name, "quick", seed) for name in chosen.models}
    periods = _periods.cut_periods(frame, chosen, chosen.days)
    tables, calibrations = _experiment.plan_paper(chosen, models, periods)
    result["estimate, s"] = _cost.estimate(tables + calibrations, 1).seconds
clear_cache()
start, processor_start = time.perf_counter(), time.process_time()
table = reproduce(paper, frame, random_state=seed).scores()
result |= {"s": time.perf_counter() - start, "processor s": time.process_time() - processor_start}
result["rmse"] = {f"{row.protocol}, {row.model}": row.rmse for row in table.itertuples()}
print(json.dumps(result))
"""


def run_table(package, paper, path, seed=0, estimates=False):
    """Return a whole table's seconds and errors, from the package in a folder."""
    arguments = json.dumps([paper, path, seed, estimates])
    return json.loads(run(package, ["-c", TABLE, arguments], ONE_THREAD)[0].splitlines()[-1])


def compare_paper(before, now, paper, path, n_seeds):
    earlier, ours = run_table(before, paper, path), run_table(now, paper, path, estimates=True)
    times = {
        "before, processor s": earlier["processor s"],
        "now, processor s": ours["processor s"],
        "now / before": ours["processor s"] / earlier["processor s"],
        "estimate / true time": ours["estimate, s"] / ours["s"],
    }
    show({paper: times})
    errors = {"RMSE before": earlier["rmse"], "seed 0": ours["rmse"]}
    for seed in range(1, n_seeds):
        errors[f"seed {seed}"] = run_table(now, paper, path, seed)["rmse"]
    show(pd.DataFrame(errors).to_dict("index"))


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--commit", default="7c7ba15")
    parser.add_argument("--only", nargs="+", choices=FILES, default=list(FILES))
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    print(processor(), "\n")
    with tempfile.TemporaryDirectory() as temporary:
        before, now = export(options.commit, Path(temporary))
        for paper in options.only:
            path = options.folder and str(Path(options.folder, FILES[paper]).resolve())
            compare_paper(before, now, paper, path, options.seeds)
