-- The ICC of key variables between all scorers, before and after the modification.
-- ICC(A,1) needs nights that everyone scored. ICC(1,1) takes any night with two scorers.
SELECT variable, scoring, form, n_scorers, n_nights, icc, ci_low, ci_high
FROM reliability
WHERE comparison = 'all_scorers' AND form <> 'ICC(C,1)' AND subgroup IS NULL
  AND variable IN ('slptime', 'timest1p', 'times34p', 'timeremp', 'ai_all', 'ahi4p')
ORDER BY variable, scoring DESC, form DESC
