"""The statistics of a sample in plain SQL, since not every SQLite has a square root, and none has Student's t."""

# The 97.5% point of Student's t for 1 to 30 degrees of freedom. Beyond those, the Cornish-Fisher series in 1/df is
# within 1e-9 of it. They are written out because a view's text must not depend on the version of a library.
_T_TABLE = """
    12.70620473617 4.302652729749 3.182446305284 2.776445105198 2.570581835636 2.446911851145 2.364624251593
    2.306004135204 2.262157162798 2.228138851986 2.200985160092 2.178812829667 2.160368656463 2.144786687918
    2.131449545560 2.119905299221 2.109815577833 2.100922040241 2.093024054408 2.085963447266 2.079613844728
    2.073873067904 2.068657610419 2.063898561628 2.059538552753 2.055529438643 2.051830516480 2.048407141795
    2.045229642133 2.042272456301"""
_T_SERIES = (1.959963984540, 2.372271230299, 2.822498615740, 2.555849679508, 1.589534053394, 0.732898211982)
_PERCENTILES = (10, 50, 90)

STATISTICS = ("draws", "mean", "std", *(f"p{percent}" for percent in _PERCENTILES), "mean_low", "mean_high")


def statistics(samples: str, keys: str) -> str:
    """A query for `keys` and `STATISTICS`, from the column `value` of `samples`, which is never NULL."""
    ranked = (
        f"SELECT {keys}, value, row_number() OVER sample - 1 AS place, count(*) OVER sample AS draws,"
        " first_value(value) OVER sample < last_value(value) OVER sample AS varies,"
        f" avg(value) OVER sample AS mean FROM ({samples}) WINDOW sample AS"
        f" (PARTITION BY {keys} ORDER BY value ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)"
    )
    # A percentile lies between two of the sorted values, and each weighs by how near it is.
    percentiles = ", ".join(
        f"total(value * max(1 - abs(place - {percent} * (draws - 1) / 100.0), 0)) OVER sample AS p{percent}"
        for percent in _PERCENTILES
    )
    # With GROUP BY in place of this second window, SQLite would work out every sample before it looked at a WHERE.
    moments = (
        f"SELECT {keys}, place, draws, mean, {percentiles}, total((value - mean) * (value - mean)) OVER sample"
        f" * varies / (draws - 1) AS variance\n  FROM ({ranked}) WINDOW sample AS (PARTITION BY {keys})"
    )
    margin = f"{_student_t('(draws - 1)')} * {_root('variance / draws')}"
    spread = f"SELECT *, {_root('variance')} AS std, {margin} AS margin\n  FROM ({moments}) WHERE place = 0"
    return f"SELECT *, mean - margin AS mean_low, mean + margin AS mean_high FROM ({spread})"


def _student_t(df: str) -> str:
    table = " ".join(f"WHEN {number} THEN {t}" for number, t in enumerate(_T_TABLE.split(), 1))
    series = " + ".join(f"{coefficient}{f' / {df}' * power}" for power, coefficient in enumerate(_T_SERIES))
    return f"CASE {df} {table} ELSE {series} END"


def _root(square: str) -> str:
    """Newton's method from above, until it no longer falls."""
    step = f"(root + {square} / root) / 2"
    start = f"CASE {square} WHEN 0 THEN 0.0 ELSE max({square}, 1.0) END"
    return (
        f"(WITH RECURSIVE newton(root) AS (SELECT {start} UNION ALL SELECT {step} FROM newton WHERE {step} < root)"
        " SELECT min(root) FROM newton)"
    )
