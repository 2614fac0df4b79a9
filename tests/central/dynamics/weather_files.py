"""Made-up space weather in CelesTrak's two layouts."""

from datetime import date, timedelta

HEADER = (
    "DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,CP,C9,ISN,"
    "F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81,F10.7_ADJ_LAST81"
)


def days(first=date(2045, 3, 1), count=20):
    """Date, flux and eight ap. Each ap is its own place in the file."""
    return [(first + timedelta(n), 150.5 + n, list(range(8 * n, 8 * n + 8))) for n in range(count)]


def as_csv(rows, kind="OBS"):
    lines = [
        f"{day},2600,1,{'10,' * 8}80,{','.join(map(str, ap))},5,0.1,0,50,{flux},99.9,{kind},1.1,1.1,1.1,1.1"
        for day, flux, ap in rows
    ]
    return "\n".join([HEADER, *lines, ""])


def as_columns(rows):
    lines = [
        f"{day:%Y %m %d} 2600  1{' 10' * 8}  80{''.join(f'{each:4}' for each in ap)}   5 0.1 0  50  99.9 0"
        f"  11.1  11.1{flux:6.1f}  11.1  11.1"
        for day, flux, ap in rows
    ]
    return "\n".join(["DATATYPE CssiSpaceWeather", "BEGIN OBSERVED", *lines, "END OBSERVED", ""])
