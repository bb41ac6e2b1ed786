%% Turns a web server's log line into a record, and limits each user to three requests a minute.
functor
export enrich:Enrich
define
   Pattern = '^(?<address>\\S+) \\S+ (?<user>\\S+) \\[(?<time>[^\\]]+)\\] '#
             '"(?<method>\\w+) (?<path>[^ ?]+)\\??(?<query>\\S*) [^"]*" (?<status>\\d+) (?<bytes>\\d+|-)'
   Recent = {NewDictionary}

   fun {IsLimited User Now} Earlier Kept in
      {Dictionary.condExchange Recent User nil Earlier Kept}
      Kept = {List.take Now|{Filter Earlier fun {$ Then} Now - Then < 60000 end} 4}
      {Length Kept} > 3
   end

   fun {Enrich Line}
      case {Regex.find Line Pattern}
      of false then unreadable(Line)
      [] M then
         Now = {Date.parse M.time '%d/%b/%Y:%H:%M:%S %z'}
         Status = {Text.toInt M.status}
      in
         request(time: {Date.toIso Now}
                 visitor: {Text.slice {Hex.encode {Hash.hmacSha256 "a secret" M.address}} 0 12}
                 path: {Url.decode M.path}
                 query: {Url.decodeQuery M.query}
                 level: if Status >= 500 then "error" elseif M.method \= "GET" then "notice" else "info" end
                 size: if M.bytes == "-" then "" else {Text.format '%.1f kB' [{Text.toFloat M.bytes} / 1000.0]} end
                 limited: {IsLimited if M.user == "-" then M.address else M.user end Now})
      end
   end
end
