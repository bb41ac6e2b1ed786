%% The standard library's modules, linked by the compiler and at run time.
functor
import
   Str at 'x-oz://system/String.ozf'
   Queue at 'x-oz://system/adt/Queue.ozf'
   Path at 'x-oz://system/os/Path'
define
   [Box Counter Table Stack SameQueue] =
   {Link {Map ['Cell' 'Counter' 'Dictionary' 'Stack' 'Queue'] fun {$ M} 'x-oz://system/adt/'#M#'.ozf' end}}
   proc {Words Strings} {Show {Map Strings StringToAtom}} end
   proc {Try P} try {P _} catch E then {Show E} end end

   {Words {Str.split " a  b " unit}}  % expect: ['' a b '']
   {Words {Str.split "a, b,c" ", "}}  % expect: [a 'b,c']
   {Words {Str.split "ab" nil}}  % expect: [a b '']
   {Words {Str.split nil ","}}  % expect: nil
   {Words {Str.splitAtMost "a,b,c" "," 1}}  % expect: [a 'b,c']
   {Words [{Str.join ["a" "b"] "__"} {Str.replace "banana" "an" "o"} {Str.replaceAtMost "aaa" "a" "b" 2}]}
   % expect: [a__b booa bba]
   {Words [{Str.strip " a\n" unit} {Str.lstrip "xyax" "yx"} {Str.rstrip "xax" "x"} {Str.capitalize "ab"}]}
   % expect: [a ax xa 'Ab']

   {Show SameQueue.new == Queue.new}  % expect: true
   for Kind in [Queue Stack] do
      Items = {Kind.newFromList [1 2]}
      {Items.put 3}
      Copy = {Items.clone}
      Traded = {Items.getPut $ 4}
   in
      {Show Traded#{Items.top}#for until:{Items.isEmpty} collect:Add do {Add {Items.get}} end#{Copy.toList}}
      {Try Items.get}
   end
   % expect: 1#2#[2 3 4]#[1 2 3]
   % expect: empty
   % expect: 3#4#[4 1 2]#[3 1 2]
   % expect: empty

   local B = {Box.new a} N = {Counter.new} D = {Table.newFromRecord r(k:1)} in
      {Show {B.getPut $ b}#{B.get}}  % expect: a#b
      {N.plus 2} {N.times 3}
      {Show {N.next}#{N.get}}  % expect: 9#10
      {D.put j 2}
      {Show {D.toRecord r}#{D.condGet z none}}  % expect: r(j:2 k:1)#none
   end

   {Words {Map [Path.dirname Path.basename Path.extension Path.dropExtension] fun {$ F} {F 'a/b.c.d'} end}}
   % expect: [a 'b.c.d' d 'a/b.c']
   {Words [{Path.dirname a} {Path.dirname '/a'} {Path.resolve 'a/' b} {Path.resolve a '/b'}]}
   % expect: ['' '/' 'a/b' '/b']
   {Path.mkdirs 'top/inner'}
   {Words {Path.readdir top}}  % expect: ['top/inner']
   local Inner = {{Path.make top} resolve(inner $)} in
      {Show {Inner isDir($)}#{{Inner dirname($)} toAtom($)}}  % expect: true#top
      {Inner rmdir}
      {Show {Path.exists Inner}}  % expect: false
   end

   {Save functor export Seven define Seven = 7 end saved}
   {Show {Apply [{Load saved}]}}  % expect: ['export'(seven:7)]
end
