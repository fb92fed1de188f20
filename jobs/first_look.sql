-- A few variables of each night.
SELECT night_id, included, slptime, slp_eff, times34p, ahi4p, orp_nrem, spindle_density_n2
FROM dataset
ORDER BY night_id
