"""Measures the gateway beside a bare script and ser2net, on the same paced simulator."""

import argparse
import itertools
import subprocess
import sys
from pathlib import Path

import noise
from calls import shared_plant
from harness import BIN, PROTOCOLS
from measures import MEASURES


def plot(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = {
        "One exchange after another, 38400 baud": "Exchanges at 38400 / script's",
        "Fresh status reads, 32 clients": "Fresh reads, 32 clients / script's",
    }
    for axes, (title, measure) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        shown = [row for row in rows if row.measure == measure]
        bars = axes.bar([row.protocol for row in shown], [row.value for row in shown], 0.55)
        axes.bar_label(bars, fmt="%.2f", padding=2)
        axes.axhline(1, color="dimgray", linewidth=1, linestyle="--", label="bare pyserial script")
        axes.set_title(title, fontsize=10)
        axes.margins(y=0.12)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("actuatord / bare script")
    figure.axes[0].legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=110)


def processor_ticks():
    """All of the processors' time so far, and the part that a hypervisor gave to others."""
    # The eighth figure is steal. Those after it are counted in the first two as well.
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return sum(ticks), ticks[-1]


def run(measure, protocol, steal):
    with noise.stolen(steal / 100), shared_plant() as plant:
        yield from measure(plant, protocol)


def show(row):
    goal = f"{'>=' if row.at_least else '<='} {row.target:g}"
    verdict = "met" if row.met else "MISSED"
    print(
        f"{row.measure:42} {row.protocol:10} {row.value:8.3f} {goal:8} {verdict:6} {row.detail}",
        flush=True,
    )


def main():
    names = {measure.__name__: measure for measure in MEASURES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*names, "micro"], default=[*names, "micro"])
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=PROTOCOLS)
    parser.add_argument("--plot", type=Path, help="draw the throughput figures into this image")
    parser.add_argument(
        "--steal",
        type=int,
        choices=range(51),
        default=0,
        metavar="PERCENT",
        help="take so much of each core away, as other guests would; needs root",
    )
    options = parser.parse_args()

    rows, failures = [], 0
    total_before, stolen_before = processor_ticks()
    for name, protocol in itertools.product(names, options.protocols):
        if name not in options.only:
            continue
        try:
            for row in run(names[name], protocol, options.steal):
                rows.append(row)
                show(row)
        except Exception as error:
            failures += 1
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            print(f"{name:42} {protocol:10} NOT MEASURED {cause:.300}", flush=True)
    total, stolen = processor_ticks()
    steal = (stolen - stolen_before) / max(total - total_before, 1)
    print(f"{sum(row.met for row in rows)} of {len(rows)} targets met; {failures} not measured")
    print(f"Steal time: the host kept back {steal:.1%} of the processors' time", flush=True)
    if options.plot:
        plot(rows, options.plot)
    if "micro" in options.only:
        subprocess.run([BIN.parent / "test-bin" / "microbench"], check=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
