-- 1: @Levenshtein(A.Name, B.Name, 0.7) -> Same(A, B)
-- grounding: eager

-- r0 is levenshtein_1
-- r1 is NAME
-- r2 is SAME
SELECT (t2.c0)::INTEGER c1, (t0.c0)::INTEGER c2, (t3.c0)::INTEGER c3, (t0.c1)::INTEGER c4, (coalesce(t4.c2, (-2)))::INTEGER c5, (t0.c2)::DOUBLE c6
  FROM  r0 t0
  JOIN r1 t2 ON t0.c0 = t2.c1
  JOIN r1 t3 ON t0.c1 = t3.c1
  LEFT JOIN r2 t4 ON t2.c0 = t4.c0 AND t3.c0 = t4.c1
  WHERE t0.c2 > (9.99999999999999980e-13) AND coalesce(t4.c2, (-2)) != (-1) LIMIT 166666;
