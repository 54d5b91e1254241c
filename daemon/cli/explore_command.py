"""windecho explore"""

from daemon.cli.flags import Out, SeriesOptions
from daemon.cli.output import note, output_folder


def command(data: SeriesOptions, out: Out) -> None:
    """Describe a site's readings: quality, wind, power curve, and the lags that they suggest."""
    from daemon.cli.inputs import load
    from daemon.reports.explore_report import explore_report
    from daemon.reports.page import site_name

    with output_folder(out) as folder:
        report = explore_report(site_name(data.readings), *load(data))
        (folder / "report.html").write_text(report.html(), encoding="utf-8")
    print(report.conclusion())
    note(f"Wrote {out / 'report.html'}")
