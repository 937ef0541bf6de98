-- Big tables stand in the definitions as text, so that only those in use are compiled.
return function(text, ...)
    local function once() -- in Lua 5.1, `load` takes only a function
        local piece = text
        text = nil
        return piece
    end
    return assert(load(once))(...)
end
