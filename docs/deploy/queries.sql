-- These run unchanged in DuckDB and in Spark SQL, on a view called messages. See docs/archives.md.

-- The handset models with the most location errors
SELECT user_agent, count(*) AS messages, count(DISTINCT call_id) AS calls
FROM messages
WHERE leg = 'from-ue'
  AND regexp_extract(CAST(findings AS STRING), '(cell-id|wlan-node-id|location-(missing|placeholder))') <> ''
GROUP BY user_agent
ORDER BY messages DESC, user_agent
LIMIT 10;

-- The cells with the most emergency calls
SELECT mcc, mnc, area, cell, count(DISTINCT call_id) AS calls
FROM messages
WHERE array_contains(emergency, 'urn') AND method = 'INVITE' AND cell IS NOT NULL
GROUP BY mcc, mnc, area, cell
ORDER BY calls DESC, mcc, mnc, area, cell
LIMIT 10;

-- Calls per day and kind of access, as LTE gives way to NR and Wi-Fi
SELECT CAST(time AS DATE) AS day, family, count(DISTINCT call_id) AS calls
FROM messages
WHERE method = 'INVITE' AND status IS NULL AND family IS NOT NULL
GROUP BY day, family
ORDER BY day, family;
