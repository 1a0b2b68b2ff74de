"""religa demo"""

from pathlib import Path

from flows import options


def command(
    out: options.Out = Path("demo"),
    workers: options.Workers = None,
    direct: options.Direct = False,
) -> None:
    """Run the whole nightly job on a small synthetic utility with a SQLite outage database."""
    from flows.console import run_on_console
    from pipeline.study import open_study
    from pipeline.synth.demo import refuse_real_results, write_demo_study

    out = out.expanduser()
    refuse_real_results(out)
    write_demo_study(out / "study")
    print(f"Wrote a synthetic study to {out / 'study'}", flush=True)
    run_on_console(open_study(out / "study"), out, workers=workers, is_direct=direct)
