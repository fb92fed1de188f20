-- Among nights with an AHI of 5 or more, those on which it is at least twice as high in REM as in
-- NREM, or supine as otherwise. A night counts only with 30 minutes of sleep in both states.
-- The minutes in a position take it to be known throughout sleep, and are too many where it is not.
WITH nights AS (
    SELECT CASE WHEN least(timerem, slptime - timerem) >= 30 AND timerem IS NOT NULL
                THEN ahi4p_rem >= 2 * ahi4p_nrem END AS rem_related,
           CASE WHEN least(supinep, nsupinep) * slptime / 100 >= 30
                THEN ahi4p_sup >= 2 * ahi4p_nsup END AS supine_related
    FROM dataset
    WHERE included AND ahi4p >= 5
)
SELECT count(*) AS nights_with_apnea,
       count(rem_related) AS with_enough_rem,
       100 * avg(rem_related::INT) AS percent_rem_related,
       count(supine_related) AS with_both_positions,
       100 * avg(supine_related::INT) AS percent_positional
FROM nights
