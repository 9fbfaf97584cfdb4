-- 1: Same({A.Link}, {B.Link}) & Old(A) & Old(B) -> Same(A, B)
-- grounding: eager

-- r0 is set_1_holds
-- r1 is OLD
-- r2 is SAME
-- r3 is SAME
-- r4 is size_2
CREATE TEMP TABLE r5 AS SELECT c0, c1, c2
  FROM (SELECT DISTINCT *
  FROM (SELECT ((0))::INTEGER c0, (t0.c0)::INTEGER c1, (t3.c0)::INTEGER c2
  FROM  r0 t0
  JOIN r1 t1 ON t0.c0 = t1.c0
  JOIN r2 t2 ON t0.c1 = t2.c0
  JOIN r0 t3 ON t2.c1 = t3.c1
  JOIN r1 t4 ON t3.c0 = t4.c0));
CREATE TEMP TABLE r6 AS SELECT (t0.c0)::INTEGER c0, (t0.c1)::INTEGER c1, (t0.c2)::INTEGER c2, (t1.c1)::INTEGER c3, (t2.c1)::INTEGER c4, (t3.c2)::INTEGER c5, ((0.00000000000000000e+00))::DOUBLE c6, ((1.00000000000000000e+00))::DOUBLE c7
  FROM  r5 t0
  JOIN r0 t1 ON t0.c1 = t1.c0
  JOIN r0 t2 ON t0.c2 = t2.c0
  JOIN r2 t3 ON t1.c1 = t3.c0 AND t2.c1 = t3.c1;
CREATE TEMP TABLE r7 AS SELECT (t0.c0)::INTEGER c0, (t0.c1)::INTEGER c1, (t0.c2)::INTEGER c2, (((2.00000000000000000e+00) / greatest((coalesce(t4.c1, (0.00000000000000000e+00)) + coalesce(t5.c1, (0.00000000000000000e+00))), (1.00000000000000000e+00))))::DOUBLE c3, (coalesce(t3.c2, (-2)))::INTEGER c4, (((((-2.00000000000000000e+00) + (((2.00000000000000000e+00) / greatest((coalesce(t4.c1, (0.00000000000000000e+00)) + coalesce(t5.c1, (0.00000000000000000e+00))), (1.00000000000000000e+00))) * coalesce(t6.s1, (0.00000000000000000e+00)))) + coalesce(t1.c1, (0.00000000000000000e+00))) + coalesce(t2.c1, (0.00000000000000000e+00))))::DOUBLE c5
  FROM  r5 t0
  LEFT JOIN r1 t1 ON t0.c1 = t1.c0
  LEFT JOIN r1 t2 ON t0.c2 = t2.c0
  LEFT JOIN r3 t3 ON t0.c1 = t3.c0 AND t0.c2 = t3.c1
  LEFT JOIN r4 t4 ON t0.c1 = t4.c0
  LEFT JOIN r4 t5 ON t0.c2 = t5.c0
  LEFT JOIN (SELECT c0, c1, c2, count(*)::DOUBLE s0, sum(c6) s1, sum(c7) s2
  FROM r6 GROUP BY ALL) t6 ON t0.c0 = t6.c0 AND t0.c1 = t6.c1 AND t0.c2 = t6.c2
  WHERE (((((-2.00000000000000000e+00) + (((2.00000000000000000e+00) / greatest((coalesce(t4.c1, (0.00000000000000000e+00)) + coalesce(t5.c1, (0.00000000000000000e+00))), (1.00000000000000000e+00))) * coalesce(t6.s1, (0.00000000000000000e+00)))) + coalesce(t1.c1, (0.00000000000000000e+00))) + coalesce(t2.c1, (0.00000000000000000e+00))) + (greatest(((2.00000000000000000e+00) / greatest((coalesce(t4.c1, (0.00000000000000000e+00)) + coalesce(t5.c1, (0.00000000000000000e+00))), (1.00000000000000000e+00))), (0.00000000000000000e+00)) * coalesce(t6.s2, (0.00000000000000000e+00)))) > (9.99999999999999980e-13);
FROM r7 LIMIT 166666;
SELECT (t0.c0)::INTEGER c0, (t0.c1)::INTEGER c1, (t0.c2)::INTEGER c2, (t0.c3)::INTEGER c3, (t0.c4)::INTEGER c4, (t0.c5)::INTEGER c5
  FROM  r6 t0
  JOIN r7 t1 ON t0.c0 = t1.c0 AND t0.c1 = t1.c1 AND t0.c2 = t1.c2
  WHERE t0.c5 != (-1) LIMIT 166666;
DROP TABLE r5;
DROP TABLE r6;
DROP TABLE r7;
