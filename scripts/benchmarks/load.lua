-- Sends the requests of a file in turn. In each, ten # become a number that no earlier request had.
local heads, tails, sent, number, users = {}, {}, 0, 0, 0

function init(args)
  for text in io.open(args[1], "rb"):read("*a"):gmatch("[^%z]+") do
    local head, tail = text:match("^(.-)##########(.*)$")
    heads[#heads + 1] = head or text
    tails[#heads] = tail
  end
  number, users, sent = tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
end

function request()
  local turn = sent % #heads + 1
  sent = sent + 1
  if not tails[turn] then return heads[turn] end
  return heads[turn] .. string.format("%010d", (number + sent) % users) .. tails[turn]
end

function done(summary)
  local e = summary.errors
  io.write(string.format("result %d %d %d %d\n", summary.requests, summary.duration, summary.bytes,
    e.connect + e.read + e.write + e.status + e.timeout))
end
