-- The chance of each stage given the one before, pooled over the primary hypnograms.
WITH steps AS (
    SELECT stage, lead(stage) OVER (PARTITION BY night_id ORDER BY epoch) AS next_stage
    FROM stages JOIN dataset USING (night_id)
    WHERE included AND scorer = primary_scorer AND slewake IS DISTINCT FROM 1
)
SELECT stage, next_stage, count(*) AS epochs,
       100 * count(*) / sum(count(*)) OVER (PARTITION BY stage) AS percent
FROM steps
WHERE stage IS NOT NULL AND next_stage IS NOT NULL
GROUP BY stage, next_stage
ORDER BY stage, next_stage
