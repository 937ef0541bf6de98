-- Puts items in Wireshark's tree. `place(from, to)` gives the TvbRange under those bits.
local demand = require("core.demand")
local protocols = require("core.protocols")

local experts = protocols.experts

local display = {}

local DAY = 86400 -- seconds

-- For bytes that stand in the packet as they were read.
function display.place_in(tvb)
    return function(from, to)
        from = from - from % 8
        return tvb(from / 8, (to + -to % 8 - from) / 8)
    end
end

-- Likewise for the packet in hand, of which there is one at a time: a closure each would cost more.
local in_hand, make_range

function display.take_in_hand(tvb)
    in_hand, make_range = tvb, make_range or tvb.range
end

function display.place(from, to)
    from = from - from % 8
    return make_range(in_hand, from / 8, (to + -to % 8 - from) / 8)
end

function display.plain(value)
    if type(value) ~= "number" then
        return tostring(value)
    end
    local is_small_integer = value % 1 == 0 and value < 2 ^ 31 and value > -2 ^ 31
    return (is_small_integer and "%d" or "%.15g"):format(value)
end

function display.counted(number, noun)
    return ("%d %s%s"):format(number, noun, number == 1 and "" or "s")
end

-- Seconds since midnight as a clock shows them, in brackets; nothing if they are no time of day.
function display.clock(seconds)
    if seconds < 0 or seconds >= DAY then
        return ""
    end
    local floor = math.floor
    local ms = floor(seconds * 1000 + 0.5)
    return (" (%02d:%02d:%02d.%03d)"):format(
        floor(ms / 3600000), floor(ms / 60000) % 60, floor(ms / 1000) % 60, ms % 1000)
end

local function escape(character)
    return ("\\x%02x"):format(character:byte(-1))
end

-- Text from the wire, with control characters as escapes.
function display.printable(text)
    if not text:find("[^ -~]") then
        return text
    end
    return (text:gsub("[\1-\31\127]", escape):gsub("\194[\128-\159]", escape))
end

function display.complain(tree, kind, text)
    tree:add_proto_expert_info(experts[kind], text)
end

-- One of the fields of the protocol "atcap", over those bits. If nobody asks for it, what would
-- stand under it stands under `tree`. A `suffix` goes after its label.
function display.framing(tree, name, place, from, to, value, suffix)
    local field = demand.common and protocols.framing(name).field
    if not (field and demand.has(field)) then
        return tree
    end
    local item = value and tree:add(field, place(from, to), value):set_generated()
        or tree:add(field, place(from, to))
    return suffix and item:append_text(suffix) or item
end

return display
