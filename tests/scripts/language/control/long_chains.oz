% Chains too long to nest behave like short ones.
declare
fun {Classify N}
   if N == 0 then 0
   elseif N == 1 then 1 elseif N == 2 then 4 elseif N == 3 then 9 elseif N == 4 then 16
   elseif N == 5 then 25 elseif N == 6 then 36 elseif N == 7 then 49 elseif N == 8 then 64
   elseif N == 9 then 81 elseif N == 10 then 100 elseif N == 11 then 121
   elseif N == 12 then 144 elseif N == 13 then 169 elseif N == 14 then 196
   elseif N == 15 then 225 elseif N == 16 then 256 elseif N == 17 then 289
   elseif N == 18 then 324 elseif N == 19 then 361 elseif N == 20 then 400
   elseif N == 21 then 441 elseif N == 22 then 484 elseif N == 23 then 529
   elseif N == 24 then 576 elseif N == 25 then 625 elseif N == 26 then 676
   elseif N == 27 then 729 elseif N == 28 then 784 elseif N == 29 then 841
   elseif N == 30 then 900 elseif N == 31 then 961 elseif N == 32 then 1024
   elseif N == 33 then 1089 elseif N == 34 then 1156 elseif N == 35 then 1225
   elseif N == 36 then 1296 elseif N == 37 then 1369 elseif N == 38 then 1444
   elseif N == 39 then 1521
   else many end
end
fun {Listed N}
   N==0 orelse N==1 orelse N==2 orelse N==3 orelse N==4 orelse N==5 orelse N==6 orelse
   N==7 orelse N==8 orelse N==9 orelse N==10 orelse N==11 orelse N==12 orelse N==13 orelse
   N==14 orelse N==15 orelse N==16 orelse N==17 orelse N==18 orelse N==19 orelse N==20 orelse
   N==21 orelse N==22 orelse N==23 orelse N==24 orelse N==25 orelse N==26 orelse N==27 orelse
   N==28 orelse N==29 orelse N==30 orelse N==31 orelse N==32 orelse N==33 orelse N==34 orelse
   N==35 orelse N==36 orelse N==37 orelse N==38 orelse N==39 orelse N==40 orelse N==41 orelse
   N==42 orelse N==43 orelse N==44 orelse N==45 orelse N==46 orelse N==47 orelse N==48 orelse
   N==49 orelse N==50 orelse N==51 orelse N==52 orelse N==53 orelse N==54 orelse N==55 orelse
   N==56 orelse N==57 orelse N==58 orelse N==59 orelse N==60 orelse N==61 orelse N==62 orelse
   N==63 orelse N==64 orelse N==65 orelse N==66 orelse N==67 orelse N==68 orelse N==69 orelse false
end
{Show [{Classify 0} {Classify 39} {Classify 40}]}         % expect: [0 1521 many]
{Show [{Listed 0} {Listed 33} {Listed 69} {Listed 70}]}   % expect: [true true true false]
