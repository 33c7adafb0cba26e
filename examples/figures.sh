#!/usr/bin/env bash
# Redraws the papers' stability figures into the folder given, or into the current one.
set -euo pipefail
folder=${1:-.}
mkdir -p "$folder"

# D'Ambrosio, Izzo and Jackiewicz. Figures 4.1 to 4.5 show the whole regions for k = 4 to 8.
for k in 4 5 6 7 8; do
    stiffsweep stability "mebdf$k" "pmebdf$k" "fpmebdf$k" --plot "$folder/dambrosio-4.$((k - 3)).png"
done

# Figures 4.6 to 4.8 mark hλ for the two steps of Table 4.2.
near_origin() {
    stiffsweep stability "mebdf$2" "pmebdf$2" "fpmebdf$2" --re=-2.5:1 --im=0:4 \
        --mark="$3,h = 0.05" --mark="$4,h = 0.1" --plot "$folder/dambrosio-$1.png"
}
near_origin 4.6 6 -0.25,1.25 -0.5,2.5
near_origin 4.7 7 -0.5,1.25 -1,2.5
near_origin 4.8 8 -0.5,0.75 -1,1.5

# Akinfenwa, Jator and Yao, Figures 1 and 2.
for k in 2 3; do
    stiffsweep stability "cbbdf$k" --re=-3:3 --im=-3:3 --poles --plot "$folder/akinfenwa-$((k - 1)).png"
done

# Mehdizadeh Khalsaraei and Molayi, Figure 1.
stiffsweep stability hsdmm{1..7} --plot "$folder/khalsaraei-1.png"
