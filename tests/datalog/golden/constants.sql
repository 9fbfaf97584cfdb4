-- 1: Link(A, 'b') -> Same(A, 'b')
-- 2: Link(A, 'c') -> Same(A, 'c')
-- grounding: eager

-- r0 is LINK
-- r1 is constants
-- r2 is SAME
SELECT (t2.c0)::INTEGER c0, (t0.c1)::INTEGER c1, (t0.c0)::INTEGER c2, (coalesce(t3.c2, (-2)))::INTEGER c3, (t0.c2)::DOUBLE c4
  FROM  r0 t0
  JOIN r1 t2 ON t0.c1 = t2.c1
  LEFT JOIN r2 t3 ON t0.c0 = t3.c0 AND t0.c1 = t3.c1
  WHERE t0.c2 > (9.99999999999999980e-13) AND coalesce(t3.c2, (-2)) != (-1) LIMIT 200000;
