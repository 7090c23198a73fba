; The rewrite: a call, the original as the fallback, and the sum handed on by both paths.
; RUN: %opt -passes=stagg,verify -S %s | FileCheck %s
; A second run finds nothing more to do.
; RUN: %opt -passes=stagg -S %s | %opt -passes=stagg -S | grep -c 'call i32 @stagg_site' | grep -x 1
; RUN: %opt -passes='print<stagg-nest>' -disable-output %s 2>&1 | FileCheck %s --check-prefix=NEST

; The loop tests at its top, as loops do before rotation.
define i32 @dot(i64 %n, ptr %x, ptr %y) nofree memory(argmem: read) {
; CHECK-LABEL: define i32 @dot(i64 %n, ptr %x, ptr %y) {
; CHECK:       stagg.try:
; CHECK:         [[RAN:%.*]] = call i32 @stagg_site_{{.*}}, ptr %stagg.outcomes)
; CHECK:         br i1 {{.*}}, label %stagg.done, label %stagg.original
; CHECK:       stagg.original:
; CHECK-NEXT:    br label %top
; CHECK:       end:
; CHECK-NEXT:    phi i32 [ %sum, %top ], [ {{.*}}, %stagg.done ]
; CHECK:       define linkonce_odr hidden {{.*}} @stagg_site_{{.*}} comdat

; NEST:      nest in 'dot':
; NEST:      assume n >= 1
; NEST:      for i0 in 0 .. n
; NEST:        = i32[4*i0 + x]
; NEST:      statement a = x(i) * y(i)
entry:
  br label %top
top:
  %i = phi i64 [ 0, %entry ], [ %next, %body ]
  %sum = phi i32 [ 0, %entry ], [ %more, %body ]
  %goes.on = icmp slt i64 %i, %n
  br i1 %goes.on, label %body, label %end
body:
  %x.at = getelementptr i32, ptr %x, i64 %i
  %y.at = getelementptr i32, ptr %y, i64 %i
  %a = load i32, ptr %x.at
  %b = load i32, ptr %y.at
  %product = mul i32 %a, %b
  %more = add i32 %sum, %product
  %next = add i64 %i, 1
  br label %top
end:
  ret i32 %sum
}
