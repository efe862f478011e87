#!/bin/bash
# Turns on 1-Wire on GPIO 4 in a Raspberry Pi's config.txt, and says what was there already.
set -euo pipefail
config=${1:?usage: enable-w1.sh CONFIG.TXT}

# A line for each 1-Wire overlay: its pin, and the filters that limit it to some boards, if any.
# Parameters follow an overlay's name, or come in dtparam lines before the next overlay.
overlays=$(awk '
    function finish() { if (pin != "") print pin, under; pin = "" }
    { sub(/#.*/, ""); gsub(/[ \t\r]/, "") }
    /^\[/ { filters = tolower($0) == "[all]" ? "" : filters $0 }
    /^dtoverlay=/ { finish() }
    /^dtoverlay=w1-gpio(-pullup)?(-pi5)?([,:]|$)/ { pin = 4; under = filters }
    /^dt(overlay|param)=/ && pin != "" && match($0, /[,:=]gpiopin=[0-9]+/) {
        pin = substr($0, RSTART + 9, RLENGTH - 9)
    }
    END { finish() }
' "$config")

line="dtoverlay=w1-gpio,gpiopin=4"
if grep -qx '4 ' <<<"$overlays"; then
    echo "1-Wire is already on GPIO 4 in $config."
elif other=$(grep -m 1 -x '[0-9]* ' <<<"$overlays"); then
    # Whoever moved it may need GPIO 4 for something else.
    echo "1-Wire is on GPIO ${other% } in $config, and was left there. Wire the probe to that pin,"
    echo "or add $line for a second bus."
else
    while read -r pin filters; do
        [ -z "$pin" ] || echo "Found 1-Wire on GPIO $pin in $config, but only under $filters."
    done <<<"$overlays"
    printf '\n[all]\n%s\n' "$line" >>"$config"
    echo "Turned on 1-Wire on GPIO 4 in $config. Reboot for it to take effect."
fi
