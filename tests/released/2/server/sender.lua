local ozk = require "ozk"
local sender = {}

function sender.send(parcel)
  return { booked = ozk.call("depot", "book", parcel) }
end

function sender.fetch(url)
  return ozk.http.request { url = url, headers = { Authorization = ozk.secret "pay" } }.status
end

return sender
