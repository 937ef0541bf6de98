-- What Wireshark asks of the packet in hand. Tree items and texts are the cost of dissecting, so
-- only those are made that an open tree, a filter, a colour rule, a column or a tap will use.
--
-- Nothing tells a dissector that a filter has changed, so it must ask again for every packet. Only
-- on a first pass without a window can nothing change, and there the answers are kept.
local items = require("core.items")
local protocols = require("core.protocols")

local referenced = TreeItem.referenced

-- `tree` says that every item is shown, `common` that the protocol "atcap" or one of its fields is
-- asked for, and `pinfo` is that of the packet.
local demand = {}

local HAS_WINDOW = gui_enabled()

-- Answers hold while the serial stays the same.
local root, serial, is_steady, atcap = nil, 0, false, nil
local unlabelled = {} -- by protocol: the last serial at which its label had no use
local asked, answers = {}, {} -- by field: the serial, and what Wireshark said then

-- Takes a field; or a protocol's dissector, which stands for the protocol and all its fields.
function demand.has(field)
    if asked[field] ~= serial then
        asked[field], answers[field] = serial, referenced(root, field)
    end
    return answers[field]
end

function demand.begin(tree, pinfo, is_visited)
    local is_shown, was_steady = tree.visible, is_steady
    atcap = atcap or protocols.atcap.dissector
    local is_common = referenced(tree, atcap)
    is_steady = not (HAS_WINDOW or is_visited)
    local is_alike = is_shown == demand.tree and is_common == demand.common
    if not (is_steady and was_steady and is_alike) then
        serial = serial + 1
    end
    root, demand.tree, demand.common, demand.pinfo = tree, is_shown, is_common, pinfo
end

function demand.forget()
    is_steady = false
end

-- Whether a protocol's label is printed, as by `tshark -e`. Wireshark keeps a label only if it is.
function demand.labels(item, proto)
    if unlabelled[proto] ~= serial and item:set_text("?").text == "?" then
        return true
    end
    unlabelled[proto] = serial
    return false
end

local function has_field(item)
    return item.node.field
end

local function listed(shape)
    local all, fields = items.gather(shape, has_field), {}
    for index, item in ipairs(all) do
        fields[index] = item.node.field
    end
    all.fields, all.wanted = fields, {}
    return all
end

-- The items of a shape that have fields, the numbers of those that are asked for, and their count.
function demand.items(shape)
    local all = shape.with_fields or listed(shape)
    if all.serial ~= serial then
        local tree, fields, wanted, count = root, all.fields, all.wanted, 0
        for index = 1, #fields do
            if referenced(tree, fields[index]) then
                count = count + 1
                wanted[count] = index
            end
        end
        shape.with_fields, all.serial, all.count = all, serial, count
    end
    return all, all.wanted, all.count
end

return demand
