; IR that the pass does not understand comes out as it went in.
; RUN: opt -S %s -o %t.before
; RUN: %opt -passes=stagg,verify -pass-remarks-missed=stagg -S %s -o %t.after 2>&1 | FileCheck %s
; RUN: diff %t.before %t.after

; CHECK: not lifted: its control flow is too tangled
define void @irreducible_inside_a_loop(i64 %n, ptr %p, i1 %which) {
entry:
  br label %top
top:
  %i = phi i64 [ 0, %entry ], [ %next, %latch ]
  %at = getelementptr i32, ptr %p, i64 %i
  %value = load i32, ptr %at
  %odd = trunc i32 %value to i1
  br i1 %odd, label %left, label %right
left:
  br i1 %odd, label %right, label %latch
right:
  br i1 %odd, label %left, label %latch
latch:
  %next = add i64 %i, 1
  %done = icmp eq i64 %next, %n
  br i1 %done, label %end, label %top
end:
  ret void
}

; CHECK: not lifted: it uses values of the type ptr addrspace(256)
define void @other_address_space(i64 %n, ptr addrspace(256) %p) {
entry:
  br label %top
top:
  %i = phi i64 [ 0, %entry ], [ %next, %top ]
  %at = getelementptr i32, ptr addrspace(256) %p, i64 %i
  store i32 0, ptr addrspace(256) %at
  %next = add i64 %i, 1
  %done = icmp eq i64 %next, %n
  br i1 %done, label %end, label %top
end:
  ret void
}

; CHECK: not lifted: it uses values of the type <4 x float>
define <4 x float> @vectors(i64 %n, ptr %p) {
entry:
  br label %top
top:
  %i = phi i64 [ 0, %entry ], [ %next, %top ]
  %sum = phi <4 x float> [ zeroinitializer, %entry ], [ %more, %top ]
  %at = getelementptr <4 x float>, ptr %p, i64 %i
  %value = load <4 x float>, ptr %at
  %more = fadd <4 x float> %sum, %value
  %next = add i64 %i, 1
  %done = icmp eq i64 %next, %n
  br i1 %done, label %end, label %top
end:
  ret <4 x float> %more
}

declare void @may_throw()
declare i32 @personality(...)

; CHECK: not lifted: it calls 'may_throw'
define void @exceptions(i64 %n) personality ptr @personality {
entry:
  br label %top
top:
  %i = phi i64 [ 0, %entry ], [ %next, %latch ]
  invoke void @may_throw() to label %latch unwind label %caught
latch:
  %next = add i64 %i, 1
  %done = icmp eq i64 %next, %n
  br i1 %done, label %end, label %top
caught:
  %exception = landingpad { ptr, i32 } cleanup
  resume { ptr, i32 } %exception
end:
  ret void
}

; CHECK: not lifted: it has no single test that ends it
define void @endless(ptr %p) {
entry:
  br label %top
top:
  store i32 0, ptr %p
  br label %top
unreachable:
  %self = add i32 %self, 1
  %frozen = freeze i32 %frozen
  br label %unreachable
}
