; alg2-repaired in chain.json.
; Each check asks for bids that no path covers, or for a lie that pays: all are unsat.
; b0, b1, ... are the agents' values, and utilities are scaled to whole numbers.
(set-logic ALL)
; agent 0
(push 1)
(declare-const b0 Int) (assert (>= b0 0))
(declare-const b1 Int) (assert (>= b1 0))
(declare-const lie Int) (assert (>= lie 0))
(define-fun utility0 ((value Int) (b0 Int) (b1 Int)) Int (* 2 value))
(define-fun known0 ((value Int) (b0 Int) (b1 Int)) Bool true)
(assert (or (not (known0 b0 b0 b1)) (let ((gain (- (utility0 b0 lie b1) (utility0 b0 b0 b1)))) (> gain 0))))
(check-sat)
(pop 1)
; agent 1
(push 1)
(declare-const b0 Int) (assert (>= b0 0))
(declare-const b1 Int) (assert (>= b1 0))
(declare-const lie Int) (assert (>= lie 0))
(define-fun utility0 ((value Int) (b0 Int) (b1 Int)) Int (ite (>= (+ b0 (* (- 1) b1)) 0) 0 (+ (- 1) (* (- 1) b0) value)))
(define-fun known0 ((value Int) (b0 Int) (b1 Int)) Bool (ite (>= (+ b0 (* (- 1) b1)) 0) true (ite (>= (+ (* (- 1) b0) b1) 1) true false)))
(assert (or (not (known0 b1 b0 b1)) (let ((gain (- (utility0 b1 b0 lie) (utility0 b1 b0 b1)))) (> gain 0))))
(check-sat)
(pop 1)
