"""Made-up tables, as their services give them."""

from common.timescales import utc_to_datetime, utc_to_mjd
from tests.central.dynamics.weather_files import as_csv, days
from tests.references import DAY_S


def finals(end_utc_s, count=5, ut1_s=0.25):
    last_mjd = utc_to_mjd(end_utc_s) // 1
    return "".join(
        f"{'':7}{last_mjd - back:8.2f} I {0.1:9.6f}{'':10}{0.3:9.6f}{'':12}{ut1_s:10.7f}\n"
        for back in reversed(range(count))
    )


def weather(last_utc_s, count=5):
    return as_csv(days(utc_to_datetime(last_utc_s - (count - 1) * DAY_S).date(), count))
