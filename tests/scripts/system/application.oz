%% Application: the three kinds of specification, each error, and exit.
declare
fun {Readable X}
   if X \= nil andthen {IsString X} then {Text.make X}
   elseif {IsRecord X} then {Record.map X Readable}
   else X
   end
end
proc {Try Spec Line}
   try {Show {Readable {Application.processArgv Spec {String.tokens Line & }}}}
   catch error(ap(usage Why) ...) then {System.showInfo Why}
   end
end

{Try plain "-a --b c"}  % expect: ["-a" "--b" "c"]

Listed = list(help(char:[&h &?])
              verbose(char:&v type:bool)
              version
              gossipy(alias:verbose)
              quiet(char:&q alias:verbose#false)
              fast(alias:[level#9 verbose#false])
              level(char:&z type:int(min:0 max:9))
              scale(type:float)
              'define'(char:&D type:list(atom))
              mode(type:atom(dump core))
              include(type:string)
              size(type:Length))
{Try Listed "-? x --he -"}  % expect: [help#true "x" help#true "-"]
{Try Listed "--noverbose --gossipy --nogossipy -q"}
% expect: [verbose#false verbose#true verbose#false verbose#false]
{Try Listed "-vz7 -z 8 --level=3 --level 4 --fast"}
% expect: [verbose#true level#7 level#8 level#3 level#4 level#9 verbose#false]
{Try Listed "--scale=-1.5 --scale=2 -DA,b --mode=core --include=a=b --size=abc"}
% expect: [scale#~1.5 scale#2.0 'define'#['A' b] mode#core include#"a=b" size#3]
{Try Listed "-h -- -h"}  % expect: [help#true "-h"]
{Try list(mode:start help(char:&h)) "-h x -h"}  % expect: [help#true "x" "-h"]

{Try Listed "--what"}  % expect: unknown option --what
{Try Listed "-x"}  % expect: unknown option -x
{Try Listed "--ver"}  % expect: --ver is ambiguous: it could be --verbose or --version
{Try Listed "--level"}  % expect: --level expects a value
{Try Listed "--help=1"}  % expect: --help takes no value
{Try Listed "-zx"}  % expect: --level expects an integer, not "x"
{Try Listed "-z10"}  % expect: --level must be at most 9
{Try Listed "-z-1"}  % expect: --level must be at least 0
{Try Listed "--scale=x"}  % expect: --scale expects a number, not "x"
{Try Listed "--mode=x"}  % expect: --mode expects one of dump, core, not "x"
{Try list(a(alias:b) b(alias:a)) "--a"}  % expect: --a is an alias of itself

Recorded = record(mode(single type:atom default:run)
                  first(leftmost type:int)
                  last(rightmost type:int)
                  cattle(multiple type:list(atom))
                  each(multiple type:int)
                  note(accumulate(proc {$ Key X} {Show Key#X} end) type:int)
                  loose)
{Try Recorded ""}  % expect: optRec(nil mode:run)
{Try Recorded "--first=1 --first=2 --last=1 --last=2 x --loose --mode=dump"}
% expect: optRec(["x" loose#true] first:1 last:2 mode:dump)
{Try Recorded "--cattle=a,b --cattle=c --each=1000 --each=2000 --note=1 --note=2"}
% expect: note#1
% expect: note#2
% expect: optRec(nil cattle:[a b c] each:[1000 2000] mode:run)
{Try Recorded "--mode=a --mode=b"}  % expect: --mode may be given only once
{Try record(n(single optional:false)) ""}  % expect: --n is required
{Show {Application.postProcess [last#3] Recorded}}  % expect: optRec(nil last:3 mode:run)

{Show {Application.getCmdArgs plain}}  % expect: nil
{Property.put 'application.args' ['--last=5']}
{Show {Application.getArgs Recorded}.last}  % expect: 5

{Application.exit 7}  % exit: 7
{Show unreached}
