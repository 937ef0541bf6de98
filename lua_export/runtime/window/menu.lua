-- Tools > atcap > Sensors and Aircraft: counts for the packets that pass the display filter.
local census = require("window.census")
local roles = require("core.roles")

local TITLE = "Sensors and Aircraft"

local window, tap

local function stop_counting()
    if tap then
        tap:remove()
    end
    tap = nil
    roles.listen(nil)
end

-- Records are heard while a packet is dissected, and counted if the tap is then given it.
local function count(filter)
    stop_counting()
    local is_valid, made = pcall(Listener.new, "frame", filter)
    if not is_valid then
        return window:set(("The display filter is not valid: %s\n"):format(filter))
    end
    local counts, heard = census.new(), {}
    tap = made
    roles.listen(function(pinfo, record)
        if heard.frame ~= pinfo.number then
            heard = { frame = pinfo.number }
        end
        heard[#heard + 1] = record
    end)
    function tap.reset()
        counts, heard = census.new(), {}
    end
    function tap.packet(pinfo)
        for _, record in ipairs(heard.frame == pinfo.number and heard or {}) do
            counts:add(record)
        end
        heard = {}
    end
    function tap.draw()
        window:set(("Filter: %s\n%s"):format(filter == "" and "none" or filter, counts:text()))
    end
    retap_packets()
end

local function count_filtered()
    count(get_filter() or "")
end

local function open()
    if window then
        window:close() -- it may lie behind the main window, and cannot be raised
    end
    local opened = TextWindow.new(TITLE)
    window = opened
    opened:add_button("Count Again", count_filtered)
    opened:set_atclose(function()
        if rawequal(window, opened) then
            stop_counting()
            window = nil
        end
    end)
    count_filtered()
end

if gui_enabled() then
    register_menu("atcap/" .. TITLE, open, MENU_TOOLS_UNSORTED)
end
