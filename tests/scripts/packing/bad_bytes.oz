% Every truncation of a pickle, and a change to any of its bytes, raises the `image` error.
\insert '../kells/common.ozi'
declare
Bytes = {Pickle.pack r(1 "two" {NewName} fun {$ X} X + 1 end)}
Size = {ByteString.length Bytes}
fun {IsRefused Bad} {Outcome proc {$} {Pickle.unpack Bad _} end} == image end
fun {Changed At}
   Byte = ({ByteString.get Bytes At} + 1 + At * 37 mod 255) mod 256
in
   {ByteString.make {ByteString.slice Bytes 0 At}#{ByteString.make [Byte]}#{ByteString.slice Bytes At + 1 Size}}
end
Places = {List.number 0 Size - 1 1}
in
{Show {All Places fun {$ At} {IsRefused {ByteString.slice Bytes 0 At}} end}}   % expect: true
{Show {All Places fun {$ At} {IsRefused {Changed At}} end}}                    % expect: true
{Show {IsRefused {ByteString.append Bytes Bytes}}#{IsRefused "no image"}}      % expect: true#true
