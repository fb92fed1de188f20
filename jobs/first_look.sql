SELECT night_id, included, slptime, slp_eff, times34p, orp_w, orp_nrem, spindle_density_n2
FROM dataset
ORDER BY night_id
