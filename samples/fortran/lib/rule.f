C     The nodes and weights of the rule on (-1, 1), in fixed form.
      MODULE RULE
      USE KINDS, ONLY: WP
      IMPLICIT NONE
      REAL(WP), PARAMETER :: NODES(3) = [-1, 0, 1] * SQRT(0.6_WP),
     &                       WEIGHTS(3) = [5, 8, 5] / 9.0_WP
      END MODULE
