% A list too long to be built in one piece keeps its order.
declare
Count = {NewCell 0}
fun {Next} Count := @Count + 1 end
Xs = [{Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}
      {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next} {Next}]
{Show Xs == for I in 0..299 collect:C do {C I} end}   % expect: true
