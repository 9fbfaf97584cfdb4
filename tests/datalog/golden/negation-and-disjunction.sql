-- 1: Link(A, B) & !Old(B) -> Good(B) | Same(A, B)
-- grounding: eager

-- r0 is LINK
-- r1 is OLD
-- r2 is GOOD
-- r3 is SAME
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (coalesce(t3.c1, (-2)))::INTEGER c3, (coalesce(t6.c2, (-2)))::INTEGER c4, (((t0.c2 + ((-1.00000000000000000e+00) * coalesce(t1.c1, (0.00000000000000000e+00)))) + ((-1.00000000000000000e+00) * coalesce(t3.c2, (0.00000000000000000e+00)))))::DOUBLE c5
  FROM  r0 t0
  LEFT JOIN r1 t1 ON t0.c1 = t1.c0
  LEFT JOIN r2 t3 ON t0.c1 = t3.c0
  LEFT JOIN r3 t6 ON t0.c0 = t6.c0 AND t0.c1 = t6.c1
  WHERE coalesce(t1.c1, (0.00000000000000000e+00)) < (9.99900000000000011e-01) AND coalesce(t3.c2, (0.00000000000000000e+00)) < (9.99900000000000011e-01) AND ((t0.c2 + ((-1.00000000000000000e+00) * coalesce(t1.c1, (0.00000000000000000e+00)))) + ((-1.00000000000000000e+00) * coalesce(t3.c2, (0.00000000000000000e+00)))) > (9.99999999999999980e-13) AND (coalesce(t3.c1, (-2)) & coalesce(t6.c2, (-2))) != (-1) LIMIT 200000;
