% Deep stacks and their handlers are packed as they stand.
\insert '../kells/common.ozi'
{Moving
 proc {$ Pause}
    fun {Depth N} if N == 0 then {Pause} 0 else 1 + {Depth N - 1} end end
    fun {Nest N}
       if N == 0 then {Pause} raise up(0) end
       else try {Nest N - 1} catch up(M) then {Pause} raise up(M + 1) end end
       end
    end
 in
    {Show {Depth 3000}}                                    % expect: 3000
    try {Nest 3 _} catch E then {Show E} end                % expect: up(3)
    try try raise kept end finally {Pause} end catch E then {Show E} end   % expect: kept
    {Show for N in 1..3 collect:C do {Pause} {C N * N} end} % expect: [1 4 9]

    % The library's frames too.
    {Show {Map [1 2] fun {$ X} {Pause} X + 1 end}}                  % expect: [2 3]
    {Show {Sort [3 1 2] fun {$ A B} {Pause} A < B end}}             % expect: [1 2 3]
    {Show {Record.map r(a:1 b:2) fun {$ X} {Pause} ~X end}}         % expect: r(a:~1 b:~2)
    {Show {FoldR [1 2 3] fun {$ X Sum} {Pause} X + Sum end 0}}      % expect: 6
 end}
