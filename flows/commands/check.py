"""religa check"""

from flows import options


def command(
    study: options.StudyPath, overrides: options.Overrides = None, out: options.OptionalOut = None
) -> None:
    """Validate the inputs and list every problem."""
    from pipeline.check import check_study
    from pipeline.study import open_study

    check_study(open_study(study, overrides or ()), out, say=print)
