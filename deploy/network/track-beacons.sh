#!/bin/sh
# Has the stations observe the 150 and 400 MHz beacons. A station with one radio takes the first band.
# Each also needs one current element set: `orbeacon import elements`.
# The frequencies are from MIT Haystack's list of 2017. Whether each still transmits is unchecked.
set -eu

orbeacon track 28521 --frequency 399.920e6 --frequency 149.970e6 # Cosmos 2414
orbeacon track 28380 --frequency 399.920e6 --frequency 149.970e6 # Cosmos 2407
orbeacon track 36519 --frequency 399.840e6 --frequency 149.940e6 # Cosmos 2463
orbeacon track 39265 --frequency 400.032e6 --frequency 150.012e6 # CASSIOPE
