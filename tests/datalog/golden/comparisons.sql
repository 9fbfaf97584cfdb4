-- 1: Same(A, B) & Link(B, C) & (A != C) & (A % B) -> Same(A, C)
-- grounding: eager

-- r0 is order_UniqueStringID
-- r1 is LINK
-- r2 is SAME
-- r3 is SAME
SELECT (t3.c0)::INTEGER c1, (t0.c0)::INTEGER c2, (t1.c1)::INTEGER c3, (t3.c2)::INTEGER c4, (coalesce(t7.c2, (-2)))::INTEGER c5, (((-1.00000000000000000e+00) + t1.c2))::DOUBLE c6
  FROM  r0 t0
  JOIN r1 t1 ON t0.c0 = t1.c0
  JOIN r2 t3 ON t0.c0 = t3.c1
  JOIN r0 t5 ON t3.c0 = t5.c0
  LEFT JOIN r3 t7 ON t3.c0 = t7.c0 AND t1.c1 = t7.c1
  WHERE (((-1.00000000000000000e+00) + t1.c2) + (1.00000000000000000e+00)) > (9.99999999999999980e-13) AND t3.c0 != t1.c1 AND t5.c1 < t0.c1 AND (t3.c2 & coalesce(t7.c2, (-2))) != (-1) LIMIT 166666;
