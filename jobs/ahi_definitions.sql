-- How the class of severity moves between the 4 % rule and the rule of 3 % or an arousal.
SELECT ahi4p_class AS by_4_percent, ahi3pa_class AS by_3_percent_or_arousal, count(*) AS nights
FROM dataset
WHERE included AND ahi4p IS NOT NULL AND ahi3pa IS NOT NULL
GROUP BY ALL
ORDER BY min(ahi4p), min(ahi3pa), 1, 2
