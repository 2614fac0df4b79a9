#!/bin/sh
# Has the stations observe the 400 MHz beacons. Each also needs one current element set: `orbeacon import elements`.
# The frequencies are from MIT Haystack's list of 2017. Whether each still transmits is unchecked.
set -eu

orbeacon track 28521 --frequency 399.920e6 # Cosmos 2414, also 149.970 MHz
orbeacon track 28380 --frequency 399.920e6 # Cosmos 2407, also 149.970 MHz
orbeacon track 36519 --frequency 399.840e6 # Cosmos 2463, also 149.940 MHz
orbeacon track 39265 --frequency 400.032e6 # CASSIOPE, also 150.012 MHz
