functor
import
   ObjectSupport
   System(show:Show)
define
   class Tally from ObjectSupport.reflect
      prop locking
      attr count:0
      feat name
      meth init self.name = tally end
      meth add($) lock count := @count + 1 @count end end
   end
   Original = {New Tally init}
   Saved = {Original toChunk($)}
   {Original add(_)}
   Copy = {Original clone($)}
   {Show {Copy add($)}#{Copy add($)}#Copy.name}   % expect: 2#3#tally
   {Show {Original add($)}}                       % expect: 2
   {Original fromChunk(Saved)}
   {Show {Original add($)}}                       % expect: 1

   Master = {New ObjectSupport.master init}
   Slave = {New ObjectSupport.slave becomeSlave(Master)}
   {Show {Master getSlaves($)} == [Slave]}        % expect: true
   try {Slave becomeSlave(Master)} catch error(E ...) then {Show E} end
   % expect: object(slaveNotFree)
   {Slave free}
   {Show {Master getSlaves($)}#{Slave isFree($)}} % expect: nil#true
   try {Slave free} catch error(E ...) then {Show E} end
   % expect: object(slaveAlreadyFree)
end
