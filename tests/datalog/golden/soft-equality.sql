-- 1: Same(A, B) = Link(A, B) ^2
-- grounding: eager

-- r0 is SAME
-- r1 is LINK
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (t0.c2)::INTEGER c3, (((-1.00000000000000000e+00) * t2.c2))::DOUBLE c4
  FROM  r0 t0
  JOIN r1 t2 ON t0.c0 = t2.c0 AND t0.c1 = t2.c1
  WHERE t0.c2 != (-1) AND (((-1.00000000000000000e+00) * t2.c2) + (1.00000000000000000e+00)) > (9.99999999999999980e-13) LIMIT 250000;

-- r0 is SAME
-- r1 is LINK
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (t0.c2)::INTEGER c3, (t2.c2)::DOUBLE c4
  FROM  r0 t0
  JOIN r1 t2 ON t0.c0 = t2.c0 AND t0.c1 = t2.c1
  WHERE t0.c2 != (-1) AND t2.c2 > (9.99999999999999980e-13) LIMIT 250000;
