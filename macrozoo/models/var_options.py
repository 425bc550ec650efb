"""The options that the VARs share. None of them changes the posterior of the reduced form."""

from macrozoo.models.spec import Option

SHOCKS = {
    "identification": Option("auto", "of the shocks", choices=("auto", "recursive", "sign", "instrument")),
    "shock": Option("auto", "shocks to show, named after their variables or as in signs: A,B or all"),
    "order": Option("", "variables to put first in the recursive order"),
    "signs": Option("", "'policy: rate>0@0-3, cpi<0, gdp=0; ...', or a CSV file"),
    "tries": Option(2000, "rotations tried per draw in a sign search", minimum=1),
    "instrument": Option("", "a series of the data, a file, or FILE:NAME"),
    "impact": Option("sd", "size of a shock on impact: sd, 1, 100bp or VARIABLE=0.25"),
    "horizon": Option(20, "last horizon of the responses", minimum=1),
}
FORECASTS = {
    "forecast": Option(8, "periods to forecast", minimum=1),
    "conditions": Option("", "future paths: 'rate=4,4,3.5; oil=..', or a file"),
}
# Of a VAR whose covariance changes
DATE = {"date": Option("typical", "whose covariance identifies the shocks: a date, last, or typical")}
