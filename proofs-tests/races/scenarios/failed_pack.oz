% A Pack that does not fit freezes the child's offers, while a neighbour looks for them and drops
% them from the queue. They are met afterwards all the same, each once and in their order.
% outcome: refused [1 2]
declare
G = {NewGate} Ready = {NewGate} Go = {NewGate} Done = {NewGate}
{Open all all}
Parent = {Kell.new limits(memory:200000)
          proc {$}
             Child = kell{$}
                        % Each element takes half as much again in an image.
                        Large = {NewArray 1 18000 4000000000000000000}
                     in
                        {Open all all}
                        thread {Send G 1} end
                        thread {Send G 2} end
                        {Delay 1}
                        {Send Ready unit}
                        _ = {Gate.select [after(4 * Hour)]}
                        {Wait Large}
                     end
          in
             {Open Child G}
             {Receive Ready _}
             {Send Go unit}
             {Work}
             {Send Done try _ = {Pack Child} packed catch error(kernel(image _) ...) then refused end}
          end}
_ = kell{$} {Receive Go _} {Work} Got = {Drain G} in {Send Ready Got} end
in
{Show {Receive Done}}
{Delay 2 * Hour}
{Show {Receive Ready}}
{Kell.kill Parent}
