-- 1: Link(A, B) -> Knows(A, B)
-- grounding: sweep

-- r0 is LINK
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, ((-2))::INTEGER c3, (t0.c2)::DOUBLE c4
  FROM  r0 t0
  WHERE t0.c2 > (9.99999999999999980e-13) LIMIT 250000;
