% Dates.
declare
proc {Refused P} try {P} {Show accepted} catch error(malformed(Operation _ Input) ...) then {Show Operation#Input} end end
Leap = {Date.parse '29/Feb/2024:14:05:09 -0700' '%d/%b/%Y:%H:%M:%S %z'}
in
{Show Leap#{Date.toIso Leap}#{Date.toIso Leap+50}}  % expect: 1709240709000#"2024-02-29T21:05:09Z"#"2024-02-29T21:05:09.050Z"
{Show {Map ['2024-02-29T21:05:09Z' '2024-03-01 02:35:09.0009+05:30' '2024-02-29T21:05:09' '2024-02-29T22:05:09+01:00[Europe/Paris]']
       fun {$ T} {Date.fromIso T} - Leap end}}
% expect: [0 0 0 0]
{Show [{Date.fromIso '1970-01-02'} {Date.fromIso '1969-12-31T23:59:59.9995Z'} {Date.parse 86400 '%s'} {Date.parse '2.1.1970' '%d.%m.%Y'}]}
% expect: [86400000 ~1 86400000 86400000]
{Show [{Date.format Leap '%a, %d %B %Y %T %z, day %j, %s'} {Date.formatAt Leap '%F %R%:z' 330} {Date.toIso ~1}]}
% expect: ["Thu, 29 February 2024 21:05:09 +0000, day 060, 1709240709" "2024-03-01 02:35+05:30" "1969-12-31T23:59:59.999Z"]
{Show {Date.toRecord Leap+7}}
% expect: date(day:29 hour:21 millisecond:7 minute:5 month:2 second:9 weekday:4 year:2024 yearDay:60)
{Show {Date.fromRecord {Date.toRecord Leap+7}} - Leap#{Date.fromRecord d(year:1970 month:1 day:2)}}  % expect: 7#86400000

{Refused proc {$} {Date.fromIso '2023-02-29' _} end}  % expect: 'Date.fromIso'#'2023-02-29'
{Refused proc {$} {Date.fromIso '2024-02-29T22:05[Europe/Paris]' _} end}  % expect: 'Date.fromIso'#'2024-02-29T22:05[Europe/Paris]'
{Refused proc {$} {Date.parse '2024-01-01 extra' '%F' _} end}  % expect: 'Date.parse'#'2024-01-01 extra'
{Refused proc {$} {Date.parse '10:30' '%R' _} end}  % expect: 'Date.parse'#'10:30'
{Refused proc {$} {Date.format 0 '%!' _} end}  % expect: 'Date.format'#'%!'
{Refused proc {$} {Date.format {Pow 10 18} '%F' _} end}  % expect: 'Date.format'#1000000000000000000
{Refused proc {$} {Date.fromRecord d(year:2024 month:13 day:1) _} end}  % expect: 'Date.fromRecord'#d(day:1 month:13 year:2024)
{Refused proc {$} {Date.fromRecord d(year:2024) _} end}  % expect: 'Date.fromRecord'#d(year:2024)
{Refused proc {$} {Date.fromRecord d(year:2024 month:1 day:1 hours:5) _} end}  % expect: 'Date.fromRecord'#d(day:1 hours:5 month:1 year:2024)

%% The first and the last instant.
local First = {Date.fromRecord d(year:~9999 month:1 day:1)} Last = {Date.fromIso '9999-12-31T23:59:59.999Z'} in
   {Show {Date.toIso First}#{Date.toIso Last}#{Date.format Last '%F'}}
   % expect: "-009999-01-01T00:00:00Z"#"9999-12-31T23:59:59.999Z"#"9999-12-31"
   {Refused proc {$} {Date.toIso Last + 1 _} end}  % expect: 'Date.toIso'#253402300800000
   {Refused proc {$} {Date.toIso First - 1 _} end}  % expect: 'Date.toIso'#~377705116800001
   {Refused proc {$} {Date.fromIso '9999-12-31T23:00-02:00' _} end}  % expect: 'Date.fromIso'#'9999-12-31T23:00-02:00'
end
