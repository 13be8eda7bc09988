# One run of `mlattice bands` for each value of beta, and one table of them all.
#
#   make -j                     every value, side by side
#   make -j BETAS="0.5 0.9"     other values; those already done are not run again
#
# It is safe under -j because each run has a folder of its own, and writes bands.json last.

MLATTICE ?= mlattice
CONFIG ?= ../../configs/chain-beta-1.3.toml
BETAS ?= 0.7 0.85 1.0 1.15 1.3
OUT ?= ../../outputs/make-sweep

# make keeps the cores busy, and BLAS threads would only fight over them.
export OMP_NUM_THREADS = 1

.DELETE_ON_ERROR:

# Wavenumber, band and frequency. The table is made every time, since BETAS may have changed.
.PHONY: $(OUT)/bands.csv
$(OUT)/bands.csv: $(BETAS:%=$(OUT)/beta-%/bands.json)
	awk -F, -v OFS=, 'NR == 1 || FNR > 1 { print (NR == 1 ? "beta" : beta), $$1, $$3, $$4 }' \
	    $(foreach beta,$(BETAS),beta=$(beta) $(OUT)/beta-$(beta)/bands.csv) > $@.tmp
	mv $@.tmp $@

$(OUT)/beta-%/bands.json: $(CONFIG)
	$(MLATTICE) bands $< --set beta=$* --out $(@D) --no-plot --quiet
