%% Strict values as bytes and as files.
local
   %% How every image starts. What comes before it in a file is the header.
   Magic = {ByteString.make [0x89 &O &Z &K &\r &\n 0x1A &\n]}

   fun {UnpackBytes Bytes}
      {`Pickle.unpack` if {IsByteString Bytes} then Bytes else {ByteString.make Bytes} end}
   end

   proc {Store Bytes Path}
      {Gate.call Host.files save(path:{Text.make Path} bytes:Bytes) _}
   end

   proc {Save X Path} {Store {`Pickle.packCompressed` X} Path} end

   %% Files are always compressed, so the level changes nothing.
   proc {SaveCompressed X Path _} {Save X Path} end

   proc {SaveWithHeader X Path Header _}
      {Store {ByteString.append {Text.toBytes Header} {`Pickle.packCompressed` X}} Path}
   end

   fun {PathOf Url}
      case {VirtualString.toString Url}
      of &f|&i|&l|&e|&:|&/|&/|Path then Path
      [] &f|&i|&l|&e|&:|Path then Path
      [] Path then Path
      end
   end

   %% A checkpoint may close the file half-way, so each read also says where it is.
   fun {Content Url}
      Path = {Text.make {PathOf Url}}
      Handle = {Gate.call Host.files open(path:Path mode:0)}
      fun {Pieces Offset}
         Piece = {Gate.call Host.files read(handle:Handle path:Path offset:Offset size:65536 binary:true)}
         Size = {ByteString.length Piece}
      in
         if Size == 0 then nil else Piece|{Pieces Offset + Size} end
      end
   in
      try {ByteString.make {List.toTuple '#' {Pieces 0}}}
      finally
         try {Gate.call Host.files close(handle:Handle) _} catch system(os(os _ 9 _) ...) then skip end
      end
   end

   %% If there is no image it gives 0, and leaves it to unpacking to say what is wrong.
   fun {ImageStart Bytes From}
      Last = {ByteString.length Bytes} - {ByteString.length Magic}
      At = From =< Last andthen {ByteString.strchr Bytes From 0x89}
   in
      if At == false orelse At > Last then 0
      elseif {ByteString.slice Bytes At At + {ByteString.length Magic}} == Magic then At
      else {ImageStart Bytes At + 1}
      end
   end

   proc {Read Url ?Header ?Result}
      Bytes = {Content Url}
      Start = {ImageStart Bytes 0}
   in
      Header = {ByteString.slice Bytes 0 Start}
      Result = {UnpackBytes if Start == 0 then Bytes
                            else {ByteString.slice Bytes Start {ByteString.length Bytes}}
                            end}
   end

   fun {Load Url} {Read Url _} end

   fun {LoadWithHeader Url}
      Header
      Result = {Read Url Header}
   in
      {Text.toString try {Text.fromBytes Header} catch error(...) then Header end}#Result
   end
in
   %% `pack` does not compress, for speed. `unpack` takes any virtual string of the bytes.
   'export'('Pickle': pickle(pack: `Pickle.pack`
                             unpack: UnpackBytes
                             save: Save
                             saveCompressed: SaveCompressed
                             saveWithHeader: SaveWithHeader
                             load: Load
                             loadWithHeader: LoadWithHeader)
            'Save': Save
            'Load': Load)
end
