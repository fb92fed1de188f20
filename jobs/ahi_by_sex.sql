-- The apnea-hypopnea index by sex, among nights graded good (4) or better.
-- gender1 is MESA's covariate. In another cohort, name yours, and put in its own codes.
SELECT CASE gender1 WHEN 0 THEN 'female' WHEN 1 THEN 'male' END AS sex,
       count(ahi4p) AS nights,
       median(ahi4p) AS median_ahi,
       quantile_cont(ahi4p, 0.25) AS lower_quartile,
       quantile_cont(ahi4p, 0.75) AS upper_quartile,
       100 * avg(ahi4p_gt15::INT) AS percent_over_15
FROM dataset
WHERE overall >= 4
GROUP BY ALL
ORDER BY ALL
