-- The chance of each stage given the one before, pooled over the primary hypnograms.
-- Every scored epoch counts, so wake before lights off and after lights on does too.
WITH steps AS (
    SELECT s.stage, lead(s.stage) OVER (PARTITION BY night_id ORDER BY s.epoch) AS next_stage
    FROM stages s JOIN dataset USING (night_id)
    WHERE included AND s.scorer = primary_scorer AND slewake IS DISTINCT FROM 1
)
SELECT stage, next_stage, count(*) AS epochs,
       100 * count(*) / sum(count(*)) OVER (PARTITION BY stage) AS percent
FROM steps
WHERE stage IS NOT NULL AND next_stage IS NOT NULL
GROUP BY stage, next_stage
ORDER BY stage, next_stage
