-- 2: Good(A) & Link(A, B) -> Good(B) ^2
-- grounding: eager

-- r0 is LINK
-- r1 is GOOD
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (t1.c1)::INTEGER c3, (coalesce(t2.c1, (-2)))::INTEGER c4, (((((-1.00000000000000000e+00) + t1.c2) + t0.c2) + ((-1.00000000000000000e+00) * coalesce(t2.c2, (0.00000000000000000e+00)))))::DOUBLE c5
  FROM  r0 t0
  JOIN r1 t1 ON t0.c0 = t1.c0
  LEFT JOIN r1 t2 ON t0.c1 = t2.c0
  WHERE coalesce(t2.c2, (0.00000000000000000e+00)) < (9.99900000000000011e-01) AND (((((-1.00000000000000000e+00) + t1.c2) + t0.c2) + ((-1.00000000000000000e+00) * coalesce(t2.c2, (0.00000000000000000e+00)))) + t1.c3) > (9.99999999999999980e-13) AND (t1.c1 & coalesce(t2.c1, (-2))) != (-1) LIMIT 200000;
