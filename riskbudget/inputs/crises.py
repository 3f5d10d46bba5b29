"""Named stress windows: the S&P 500's fall from peak close to trough close."""

WINDOWS = {
    "1987": ("1987-08-25", "1987-12-04"),
    "2000-02": ("2000-03-24", "2002-10-09"),
    "2008": ("2007-10-09", "2009-03-09"),
    "2020": ("2020-02-19", "2020-03-23"),
    "2022": ("2022-01-03", "2022-10-12"),
}
TITLES = {
    "1987": "Crash of 1987",
    "2000-02": "Dot-com bust",
    "2008": "Financial crisis",
    "2020": "Covid crash",
    "2022": "Inflation shock",
}
