-- The ICC of key variables between all scorers, before and after the modification.
SELECT variable, scoring, n_scorers, n_nights, icc, ci_low, ci_high
FROM reliability
WHERE comparison = 'all_scorers' AND form = 'ICC(A,1)' AND subgroup IS NULL
  AND variable IN ('slptime', 'timest1p', 'times34p', 'timeremp', 'ai_all', 'ahi4p')
ORDER BY variable, scoring DESC
