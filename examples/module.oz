% A module served from a kell.
%
% A record of procedures is strict, so it crosses a gate like any other value. The kell that serves
% it can be packed and installed at another site, and those who already have the module keep it.
declare
proc {Publish Module G} {Send G Module} {Publish Module G} end

Shelf = {NewGate}
Library = kell{$}
             fun {Sum Xs} {FoldL Xs Number.'+' 0} end
             fun {Mean Xs} {Sum Xs} div {Length Xs} end
          in
             {Publish statistics(sum:Sum mean:Mean) Shelf}
          end

Statistics = {Receive Shelf}
{Show {Statistics.mean [2 4 9]}}   % expect: 5

% Another site installs whatever comes in, on a gate of its own, and tries it.
Freight = {NewGate}
Console = {NewGate}
_ = kell{$}
       OwnShelf = {NewGate}
    in
       case {Receive Freight} of install(Packed servedOn:G) then
          _ = kell{$} {Unpack {Mark Packed gate(G OwnShelf)} _} end
       end
       {Send Console remote({{Receive OwnShelf}.sum [1 2 3]})}
    end

{Send Freight install({Pack Library} servedOn:Shelf)}
{Show {Receive Console}}                          % expect: remote(6)

% The server has left, but the copy that was taken earlier still works.
{Show {Gate.select [receive(Shelf) after(20)]}}   % expect: timeout
{Show {Statistics.sum [10 20]}}                   % expect: 30
