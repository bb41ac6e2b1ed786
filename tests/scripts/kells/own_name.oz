% A kell's body may mention the kell's own name.
declare G = {NewGate} K in
kell{K} {Send G K#{Kell.self}} end
{Show {Receive G} == K#K}   % expect: true
{Show {Kell.self} == K}     % expect: false
