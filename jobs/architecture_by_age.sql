-- Sleep architecture by decade of age. sleepage5c is MESA's covariate. In another cohort, name yours.
SELECT (10 * floor(sleepage5c / 10))::INT AS decade,
       count(slptime) AS nights,
       avg(slptime) AS sleep_min,
       avg(slp_eff) AS efficiency_percent,
       avg(times34p) AS n3_percent,
       avg(timeremp) AS rem_percent,
       avg(spindle_density_n2) AS spindles_a_minute
FROM dataset
WHERE included
GROUP BY ALL
ORDER BY ALL
