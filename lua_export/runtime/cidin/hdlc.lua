-- What CIDIN takes from HDLC: the frame check sequence, flags and zero insertion.
local bits = require("core.bits")
local lines = require("core.lines")
local rules = require("definitions").cidin

local bxor, band, rshift = bit.bxor, bit.band, bit.rshift

local hdlc = {}

local ALL_ONES = bits.POWER[8 * rules.fcs_size] - 1
local REMAINDERS = {}
for octet = 0, 255 do
    local remainder = octet
    for _ = 1, 8 do
        remainder = bxor(rshift(remainder, 1), remainder % 2 * rules.polynomial)
    end
    REMAINDERS[octet] = remainder
end

-- The FCS that a frame was sent with, low octet first, and the one that it should have.
function hdlc.check(frame)
    local remainder, sent = ALL_ONES, 0
    for index = 1, #frame - rules.fcs_size do
        local low = band(bxor(remainder, frame:byte(index)), 0xFF)
        remainder = bxor(rshift(remainder, 8), REMAINDERS[low])
    end
    for index = #frame, #frame - rules.fcs_size + 1, -1 do
        sent = sent * 256 + frame:byte(index)
    end
    return sent, bxor(remainder, ALL_ONES)
end

local STUFFED, FLAG_ONES = ("1"):rep(rules.stuffed_run), ("1"):rep(rules.flag_run)

-- What lies between two marks. It has a `frame`, or else a `fault`.
local function stretch(text, opened, closed)
    if not opened then
        return { fault = ("skipped %d bits outside any frame"):format(#text), stray = true }
    elseif not closed then
        return { fault = "cidin: the sender aborted a frame" }
    end
    text = text:gsub(STUFFED .. "0", STUFFED)
    if #text % 8 ~= 0 then
        return { fault = ("cidin: a frame of %d bits is not whole octets"):format(#text) }
    end
    return { frame = bits.reversed(lines.bytes_of(text)) }
end

-- The stretches that this piece completes; `from` and `to` are bits of the piece.
function hdlc.scan(carry, piece)
    local line, found = (carry.bits or "") .. piece, {}
    local held, opened, begin = #line - #piece, carry.opened, 1
    while true do
        local first, last = line:find(FLAG_ONES, begin, true)
        last = first and line:find("0", last, true)
        if not last then
            break
        end
        local is_flag = last - first == rules.flag_run
        local stop = is_flag and first - 2 or first - 1
        if stop - begin + 1 >= rules.fill then
            local each = stretch(line:sub(begin, stop), opened, is_flag)
            each.is_flagged = opened and is_flag
            each.from, each.to = math.max(begin - 1 - held, 0), last - held
            found[#found + 1] = each
        end
        -- The zero that ends an idle run may be the first of a flag.
        opened, begin = is_flag, is_flag and last + 1 or last
    end
    if #line - begin >= rules.longest_on_line then
        if opened and line:find("0", begin, true) then
            found[#found + 1] = { fault = "cidin: no flag ends the frame", from = 0, to = #piece }
        end
        opened, begin = false, #line - rules.flag_run
    end
    return found, { bits = line:sub(begin), opened = opened }
end

return hdlc
