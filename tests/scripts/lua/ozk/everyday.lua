local ozk = require "ozk"
local regex, hash, hex, base64, url, date = ozk.regex, ozk.hash, ozk.hex, ozk.base64, ozk.url, ozk.date

local match = regex.find("paid 12.5", [[(?<sum>\d+)\.(\d)(x)?]])
print(match[0], match.sum, match[2], match[3], regex.find("", "x"), regex.test("é", "^.$")) --> 12.5	12	5	nil	nil	true
print(#regex.find_all("a b c", [[\w]]), table.concat(regex.split("a,,b", ","), "|"), regex.escape "a.b") --> 3	a||b	a\.b
print(regex.replace("ab", "(a)", "$1$1"), regex.replace("1 2", [[\d]], function(found)
  return found[0] == "2" and 20
end)) --> aab	1 20
print(pcall(regex.replace, "a", "a", function() error("inside", 0) end)) --> false	inside
print((pcall(regex.test, "a", "("))) --> false

print(hex.encode(hash.sha256 "abc"):sub(1, 8), hex.decode "ff00" == "\255\0", math.type(hash.fast "a")) --> ba7816bf	true	integer
print(hash.is_hmac_sha256("key", "\200", hash.hmac_sha256("key", "\200"))) --> true
print(base64.encode "\251\255", base64.encode_for_url "\251\255", base64.decode "dGVh") --> +/8=	-_8	tea
print(url.encode "a é", url.decode "a%20b", url.encode_query { q = "a b", n = -1.5 }) --> a%20%C3%A9	a b	n=-1.5&q=a%20b
print(pcall(url.encode_query, { tags = { "a", "b" } }))
--> false	bad argument #1 to 'url.encode_query' (field 'tags' is a table, which has no text)
print(url.decode_query "a=1&b=x+y".b, next(url.decode_query "")) --> x y	nil

print(date.from_iso "2024-02-29", date.from_iso "1970-01-01T00:00:01.5Z") --> 1709164800	1.5
print(date.to_iso(1.5), date.format(0, "%H:%M", 90), date.parse("2/1/1970", "%d/%m/%Y"))
--> 1970-01-01T00:00:01.500Z	01:30	86400
