-- These run unchanged in DuckDB and in Spark SQL, on views called messages and calls. See docs/archives.md.

-- The success ratio of emergency calls per day and kind of access
SELECT CAST(time AS DATE) AS day, coalesce(family, 'unknown') AS family, count(*) AS calls,
  count_if(outcome IN ('rejected', 'stalled')) AS failed,
  100 * count_if(outcome = 'answered') / nullif(count_if(outcome IN ('answered', 'rejected', 'stalled')), 0) AS success_percent
FROM calls
GROUP BY 1, 2
ORDER BY 1, 2;

-- The nodes at which the most emergency calls failed
SELECT failed_at, outcome, count(*) AS calls
FROM calls
WHERE failed_at IS NOT NULL
GROUP BY failed_at, outcome
ORDER BY calls DESC, failed_at, outcome
LIMIT 10;

-- The cells with the most emergency calls
SELECT mcc, mnc, area, cell, count(*) AS calls
FROM calls
WHERE cell IS NOT NULL
GROUP BY mcc, mnc, area, cell
ORDER BY calls DESC, mcc, mnc, area, cell
LIMIT 10;

-- The handset models with the most location errors
SELECT user_agent, count(*) AS messages, count(DISTINCT call_id) AS calls
FROM messages
WHERE leg = 'from-ue'
  AND regexp_extract(CAST(findings AS STRING), '(cell-id|wlan-node-id|location-(missing|placeholder))') <> ''
GROUP BY user_agent
ORDER BY messages DESC, user_agent
LIMIT 10;

-- Calls of any kind from UEs per day and kind of access, as LTE gives way to NR and Wi-Fi
SELECT CAST(time AS DATE) AS day, family, count(DISTINCT call_id) AS calls
FROM messages
WHERE method = 'INVITE' AND status IS NULL AND leg = 'from-ue' AND family IS NOT NULL
GROUP BY day, family
ORDER BY day, family;
