-- 1: Same(A, B) & Same(B, C) -> Same(A, C)
-- grounding: delta

-- r0 is SAME
-- r1 is SAME_delta
-- r2 is SAME
SELECT (t1.c0)::INTEGER c1, (t0.c0)::INTEGER c2, (t0.c1)::INTEGER c3, (t1.c2)::INTEGER c4, (t0.c2)::INTEGER c5, (coalesce(t2.c2, (-2)))::INTEGER c6, ((-1.00000000000000000e+00))::DOUBLE c7
  FROM  r0 t0
  JOIN r1 t1 ON t0.c0 = t1.c1
  LEFT JOIN r2 t2 ON t1.c0 = t2.c0 AND t0.c1 = t2.c1
  WHERE ((((-1.00000000000000000e+00) + t1.c3) + t0.c3) + ((-1.00000000000000000e+00) * coalesce(t2.c3, (0.00000000000000000e+00)))) > (9.99999999999999980e-13) AND ((t1.c2 & t0.c2) & coalesce(t2.c2, (-2))) != (-1) LIMIT 142857;

-- r0 is SAME_rest
-- r1 is SAME_delta
-- r2 is SAME
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (t1.c1)::INTEGER c3, (t0.c2)::INTEGER c4, (t1.c2)::INTEGER c5, (coalesce(t2.c2, (-2)))::INTEGER c6, ((-1.00000000000000000e+00))::DOUBLE c7
  FROM  r0 t0
  JOIN r1 t1 ON t0.c1 = t1.c0
  LEFT JOIN r2 t2 ON t0.c0 = t2.c0 AND t1.c1 = t2.c1
  WHERE ((((-1.00000000000000000e+00) + t0.c3) + t1.c3) + ((-1.00000000000000000e+00) * coalesce(t2.c3, (0.00000000000000000e+00)))) > (9.99999999999999980e-13) AND ((t0.c2 & t1.c2) & coalesce(t2.c2, (-2))) != (-1) LIMIT 142857;

-- r0 is SAME_rest
-- r1 is SAME_delta
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (t1.c1)::INTEGER c3, (t0.c2)::INTEGER c4, (t1.c2)::INTEGER c5, (t2.c2)::INTEGER c6, ((-1.00000000000000000e+00))::DOUBLE c7
  FROM  r0 t0
  JOIN r0 t1 ON t0.c1 = t1.c0
  JOIN r1 t2 ON t0.c0 = t2.c0 AND t1.c1 = t2.c1
  WHERE ((((-1.00000000000000000e+00) + t0.c3) + t1.c3) + ((-1.00000000000000000e+00) * t2.c3)) > (9.99999999999999980e-13) AND ((t0.c2 & t1.c2) & t2.c2) != (-1) LIMIT 142857;
