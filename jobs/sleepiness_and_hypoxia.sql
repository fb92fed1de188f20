-- Pearson's correlation of the Epworth score with measures of apnea, skewed ones as ln(1 + x).
WITH measures AS (
    UNPIVOT (
        SELECT epslpscl, ln(1 + ahi4p) AS log_ahi, ln(1 + hypoxic_burden) AS log_hypoxic_burden,
               ln(1 + pctlt90) AS log_time_below_90, ai_all AS arousal_index
        FROM dataset
        WHERE included AND epslpscl IS NOT NULL
    ) ON COLUMNS(* EXCLUDE epslpscl) INTO NAME measure VALUE value
)
SELECT measure, count(*) AS nights, corr(epslpscl, value) AS r
FROM measures
GROUP BY ALL
ORDER BY ALL
