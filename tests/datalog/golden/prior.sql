-- 0.5: !Good(A) ^2
-- grounding: eager

-- r0 is GOOD
SELECT (t0.c0)::INTEGER c1, (t0.c1)::INTEGER c2, (t0.c2)::DOUBLE c3
  FROM  r0 t0
  WHERE (t0.c2 + t0.c3) > (9.99999999999999980e-13) AND t0.c1 != (-1) LIMIT 333333;
