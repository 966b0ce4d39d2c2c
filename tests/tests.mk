# The tests, the simulator, the benchmark and the linters. Included by the top Makefile.

.PHONY: gpusim test test-opencl test-runtimes test-slurm test-programs test-gpu test-aarch64 sanitize coverage fuzz bench cliffs lint

PACKAGES_test := bats parallel jq time perl locales tzdata e2fsprogs bsdutils util-linux xz-utils bzip2 zstd lz4 zip p7zip-full \
	unzip ncompress lzip gcab cabextract cpio rpm genisoimage libarchive-tools binutils python3 mandoc zsh fish dpkg-dev git \
	pocl-opencl-icd ocl-icd-libopencl1 ewf-tools qemu-utils sleuthkit dosfstools mtools exfatprogs exfat-fuse ntfs-3g fdisk yara tabix \
	cryptsetup-bin python3-cryptography pigz makefs xorriso apfsprogs nsis-common squashfs-tools lzop \
	user-mode-linux kmod lvm2 thin-provisioning-tools mdadm xfsprogs btrfs-progs systemd systemd-journal-remote python3-pip
PACKAGES_test-opencl := $(PACKAGES_test) oclgrind
PACKAGES_test-runtimes := $(PACKAGES_test) clang intel-opencl-icd
PACKAGES_test-slurm := bats slurm-wlm munge iproute2 util-linux
PACKAGES_test-gpu := $(PACKAGES_test)
PACKAGES_sanitize := $(PACKAGES_test)
PACKAGES_coverage := $(PACKAGES_test)
PACKAGES_lint := clang clang-format clang-tidy shellcheck flake8
PACKAGES_fuzz := clang libclang-rt-dev
PACKAGES_bench := ripgrep ugrep
PACKAGES_cliffs := ripgrep

ADDRESS_SANITIZER := -fno-sanitize-recover=all -fsanitize=address,undefined

SIMULATOR := $(BUILD)/gpusim/libcuda.so.1

# The simulator runs only where it is built, and its loops over a warp gain much from wide vectors.
NATIVE = $(shell $(CC) -march=native -E - </dev/null >/dev/null 2>&1 && echo -march=native)

gpusim: $(SIMULATOR) ## build the PTX simulator

$(SIMULATOR): $(wildcard tests/gpusim/*) | $(filter deps,$(MAKECMDGOALS))
	@$(if $(HAS_NVCC),:,echo "The simulator needs cuda.h, and nvcc was not found." >&2; false)
	@mkdir -p $(@D)
	$(call step,CC,$@) $(CC) -std=gnu11 -D_GNU_SOURCE $(CUDA_HEADERS) $(WARNINGS) -O3 $(NATIVE) -g -flto -fPIC -fvisibility=hidden -shared -pthread \
		-Wl,-soname,libcuda.so.1 -o $@ $(filter %.c,$^)

SUPPORT_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
objects_of = $(patsubst %.c,$(BUILD)/%.o,$(wildcard $(1)))

TEST_LANGUAGE = -Itests/support -Itests/unit -DFUZZ_SEEDS='"$(CURDIR)/tests/fuzz/seeds"'
$(BUILD)/tests/%.o: private LANGUAGE += $(TEST_LANGUAGE)

$(BUILD)/unit: $(call objects_of,tests/unit/*.c $(filter-out %/entry.c,$(wildcard tests/fuzz/*.c)))
$(BUILD)/differential: $(call objects_of,tests/differential/differential.c)
$(BUILD)/offsets: $(call objects_of,tests/differential/offsets.c)
$(BUILD)/bench: $(call objects_of,tests/bench/bench.c tests/bench/host_share.c tests/bench/corpora.c tests/bench/timing.c)
$(BUILD)/cliffs: $(call objects_of,tests/bench/cliffs.c tests/bench/corpora.c tests/bench/timing.c)
$(BUILD)/measure: $(call objects_of,tests/bench/measure.c tests/bench/infant.c)
$(addprefix $(BUILD)/,unit differential offsets bench cliffs measure): $(SUPPORT_OBJECTS) $(LIBRARY_OBJECTS)
	$(call step,LINK,$@) $(LINK) -o $@ $^ $(LIBRARIES) $(LDLIBS)

$(BUILD)/gpusim_checks: $(call objects_of,tests/gpusim_checks/*.c tests/unit/check.c src/base/memory.c src/base/error.c src/base/utf8.c) $(SIMULATOR)
	$(call step,LINK,$@) $(LINK) -o $@ $^ -Wl,--disable-new-dtags,-rpath,'$$ORIGIN/gpusim'

$(BUILD)/faults.so: tests/faults/faults.c
	@mkdir -p $(@D)
	$(call step,CC,$@) $(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -fPIC -shared -o $@ $< -ldl

$(BUILD)/faults/libOpenCL.so.1: tests/faults/opencl.c
	@mkdir -p $(@D)
	$(call step,CC,$@) $(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -fPIC -shared -o $@ $< -ldl

$(BUILD)/lender: $(call objects_of,tests/faults/lender.c)
	$(call step,LINK,$@) $(LINK) -o $@ $^

-include $(wildcard $(BUILD)/tests/*/*.d)

# The longest go first, so that the cores finish together.
GPU_SUITES := $(wildcard tests/gpu*.bats)
LONGEST_SUITES := tests/opencl.bats tests/programs.bats $(GPU_SUITES) tests/unsearched.bats
SUITES ?= $(LONGEST_SUITES) $(filter-out $(LONGEST_SUITES),$(wildcard tests/*.bats))
RUN_SUITES = GPUGREP_BUILD=$(abspath $(BUILD)) GPUGREP_PROGRAM=$(abspath $(PROGRAM)) MAKEFLAGS= tests/run.sh

test-programs: $(PROGRAM) $(addprefix $(BUILD)/,unit differential offsets bench measure faults.so faults/libOpenCL.so.1 lender $(if $(HAS_NVCC),gpusim_checks))

# The reference for Sigma's verdicts. Its tests skip aloud without it, or fail in CI.
$(BUILD)/pysigma: tests/pysigma.txt | $(filter deps,$(MAKECMDGOALS))
	$(call step,PIP,$@) rm -rf $@ $@.new && /usr/bin/python3 -m pip install --quiet --disable-pip-version-check --no-deps \
		--root-user-action=ignore --target $@.new -r $< && mv $@.new $@ || echo "pySigma could not be installed." >&2

test: test-programs $(BUILD)/pysigma ## run the bats suites, and through them the C tests
	$(Q)$(RUN_SUITES) $(SUITES)

test-opencl: test-programs ## run the GPU suite and the long OpenCL tests on PoCL, and Oclgrind's checks
	$(Q)GPUGREP_TEST_API=opencl $(RUN_SUITES) tests/long/opencl.bats tests/long/runtime.bats $(GPU_SUITES)

# Each runtime has a compiler of its own, with faults of its own. micromamba installs them from conda-forge.
# PoCL's version is the one whose fault the self-test is shown to catch.
RUNTIMES := $(addprefix $(BUILD)/runtimes/,pocl-cpu intel-opencl-rt)

$(RUNTIMES):
	@command -v micromamba >/dev/null || { echo "test-runtimes needs micromamba, to install $(@F) from conda-forge." >&2; false; }
	$(call step,CONDA,$(@F)) flock Makefile micromamba create -q -y -p $(abspath $@) --override-channels -c conda-forge $(@F:pocl-cpu=pocl-cpu=7.1) >/dev/null || { rm -rf $@; false; }

test-runtimes: test-programs $(RUNTIMES) ## run the GPU tests on more OpenCL runtimes, and compile the kernels for AMD's and Intel's cards
	$(Q)tests/compile-for-cards.sh $(KERNEL_SOURCE) $(BUILD)/cards
	$(Q)set -e; for vendor in $(addsuffix /etc/OpenCL/vendors/*.icd,$(abspath $(RUNTIMES))); do \
	  echo "On $$(basename $$vendor .icd):"; \
	  GPUGREP_TEST_API=opencl GPUGREP_TEST_ICD=$$vendor $(RUN_SUITES) tests/long/runtime.bats $(GPU_SUITES); \
	done

test-slurm: $(PROGRAM) ## run the guide's recipe for Slurm on a cluster of this one node
	$(Q)$(RUN_SUITES) tests/long/slurm.bats

test-gpu: test-programs ## run the GPU tests on a real driver
	./$(PROGRAM) --gpu-report
	$(Q)GPUGREP_REAL_GPU=1 $(RUN_SUITES) --filter 'GPU|kernel|slices|hits' $(SUITES)

# A finding exits 99, which no test takes for one of gpugrep's statuses. The installation suite builds its
# own copies, and PoCL is not ours to check, so those suites are left out.
# GCC 12's sanitizers take a loaded library's thread-local block for one of an old glibc if it lies 16 bytes into
# a page, and then crash on the size that they read there. So they do not watch those blocks being made.
ANY_SANITIZER := exitcode=99:intercept_tls_get_addr=0
SANITIZED = GPUGREP_SANITIZED=1 CASES=400 CALL_STEP=37 UBSAN_OPTIONS=exitcode=99 \
	ASAN_OPTIONS=$(ANY_SANITIZER):verify_asan_link_order=0:allocator_may_return_null=1 \
	LSAN_OPTIONS=print_suppressions=0:suppressions=$(CURDIR)/tests/lsan.suppressions \
	TSAN_OPTIONS=$(ANY_SANITIZER):halt_on_error=1:atexit_sleep_ms=0:suppressions=$(CURDIR)/tests/tsan.suppressions
sanitize: | $(filter deps,$(MAKECMDGOALS)) ## run the tests under ASan and UBSan, and the threaded ones under TSan
	$(Q)$(SANITIZED) $(MAKE) test BUILD=$(BUILD)/address PROGRAM=$(BUILD)/address/gpugrep CFLAGS='-O1 -g $(ADDRESS_SANITIZER)' \
		SUITES='$(filter-out %/install.bats %/opencl.bats,$(SUITES))'
	$(Q)$(SANITIZED) $(MAKE) test BUILD=$(BUILD)/thread PROGRAM=$(BUILD)/thread/gpugrep CFLAGS='-O1 -g -fsanitize=thread' \
		SUITES='$(addprefix tests/,files.bats offsets.bats archives.bats gpu.bats gpu_policy.bats gpu_report.bats images.bats hunting.bats parallel_decoding.bats \
			image_files.bats trees.bats squashfs.bats embedded.bats verdicts.bats formats.bats evidence.bats sigma.bats \
			evtx.bats running_ahead.bats image_reads.bats)'

# The installation suite builds its own copies, so it is left out.
COVERED := $(BUILD)/coverage
coverage: | $(filter deps,$(MAKECMDGOALS)) ## run the tests under gcov, and list the lines of src that none reached
	$(Q)find $(COVERED) -name '*.gcda' -delete 2>/dev/null || true
	$(Q)GPUGREP_SANITIZED=1 $(MAKE) test BUILD=$(COVERED) PROGRAM=$(COVERED)/gpugrep \
		CFLAGS='-O1 -g --coverage' SUITES='$(filter-out %/install.bats,$(SUITES))'
	$(Q)tests/coverage.sh $(COVERED)

# The NEON and portable loops, under emulation. It needs gcc-aarch64-linux-gnu, qemu-user and libpcre2-dev:arm64.
test-aarch64: $(BUILD)/differential ## test the NEON and portable loops under qemu-user
	$(Q)$(MAKE) BUILD=$(BUILD)/aarch64 PROGRAM=$(BUILD)/aarch64/gpugrep CC=aarch64-linux-gnu-gcc NVCC= all $(BUILD)/aarch64/unit
	qemu-aarch64 $(BUILD)/aarch64/unit instruction_set
	printf '#!/bin/sh\n[ "$$GPUGREP_ISA" = portable ] || GPUGREP_ISA=neon\nexec qemu-aarch64 %s "$$@"\n' \
		$(abspath $(BUILD))/aarch64/gpugrep >$(BUILD)/aarch64/emulated && chmod +x $(BUILD)/aarch64/emulated
	mkdir -p $(BUILD)/aarch64/cases && cd $(BUILD)/aarch64/cases && ../../differential ../emulated 1 $(or $(CASES),1000)

# BENCH='-cF -f list.txt big.log' times a search of your own in place of the generated ones.
bench: $(PROGRAM) $(BUILD)/bench $(if $(HAS_NVCC),$(SIMULATOR)) ## time gpugrep beside the other greps
	$(Q)$(BUILD)/bench $(abspath $(PROGRAM)) $(abspath $(BUILD)) $(BENCH)

cliffs: $(PROGRAM) $(BUILD)/cliffs ## hunt for searches on which ripgrep or grep is three times as fast; SEED, CASES, RELEASE
	$(Q)mkdir -p $(BUILD)/corpora && cd $(BUILD)/corpora && ../cliffs $(abspath $(PROGRAM)) $(or $(SEED),1) $(or $(CASES),200) $(abspath $(RELEASE))

C_FILES := $(wildcard src/*/*.[ch] src/*/*/*.[ch] tests/*/*.[ch])
TIDIED := $(filter-out $(if $(HAS_NVCC),,src/match/gpu/cuda.c tests/gpusim%),$(filter %.c,$(C_FILES)))

lint: $(TIDIED:%=tidy/%) $(if $(HAS_NVCC),$(FATBIN)) $(KERNEL_SOURCE) ## run clang-format, clang-tidy, shellcheck, flake8, and the compilers with warnings as errors
	$(call step,FORMAT,all) clang-format --dry-run --Werror $(C_FILES) $(wildcard cuda/*)
	$(call step,TIDY,cuda/kernels.cu) clang-tidy --quiet cuda/kernels.cu -- -x c++ -std=c++17 -Icuda -include tests/support/cuda_for_linters.h
	$(call step,OPENCL,$(KERNEL_SOURCE)) clang -x cl -cl-std=CL1.2 -D__OPENCL_VERSION__=120 -fsyntax-only -Wall -Wno-unused-function -Werror $(KERNEL_SOURCE)
	$(call step,SHELL,all) shellcheck .ci/run $(wildcard tests/*.sh tests/*/*.sh tests/*.bash tests/*.bats tests/*/*.bats completions/*.bash)
	$(call step,PYTHON,all) /usr/bin/python3 -m flake8 --max-line-length=115 $(wildcard tests/*.py tests/*/*.py)
	$(Q)$(MAKE) BUILD=$(BUILD)/strict PROGRAM=$(BUILD)/strict/gpugrep FATBIN=$(FATBIN) CFLAGS='-O2 -Werror'
	$(Q)$(MAKE) BUILD=$(BUILD)/clang PROGRAM=$(BUILD)/clang/gpugrep CFLAGS='-O1 -Werror' CC=clang NVCC=
	$(Q)$(if $(HAS_NVCC),$(NVCC) -ptx -Werror all-warnings -o $(BUILD)/strict/kernels.ptx cuda/kernels.cu)

tidy/%: % | $(filter deps,$(MAKECMDGOALS))
	$(call step,TIDY,$<) clang-tidy --quiet $< -- $(LANGUAGE) $(TEST_LANGUAGE) 2>/dev/null

FUZZ_TARGETS ?= $(notdir $(wildcard tests/fuzz/seeds/*))
FUZZ_SECONDS ?= 600

$(BUILD)/fuzzer: $(call objects_of,tests/fuzz/*.c) $(SUPPORT_OBJECTS) $(LIBRARY_OBJECTS)
	$(call step,LINK,$@) $(LINK) -fsanitize=fuzzer -o $@ $^ $(LIBRARIES)

# What it finds is left in build/fuzz; keep it in tests/fuzz/seeds once it is fixed.
fuzz: ## run libFuzzer on each parser, for FUZZ_SECONDS each
	$(Q)$(MAKE) BUILD=$(BUILD)/fuzz CC=clang NVCC= CFLAGS='-O1 -g $(ADDRESS_SANITIZER),fuzzer-no-link' $(BUILD)/fuzz/fuzzer
	set -e; for target in $(FUZZ_TARGETS); do \
	  mkdir -p $(BUILD)/fuzz/corpus/$$target; \
	  FUZZ_TARGET=$$target $(BUILD)/fuzz/fuzzer -max_total_time=$(FUZZ_SECONDS) -max_len=$$(case $$target in evtx | formats | sigma) echo 8000 ;; *) echo 200 ;; esac) -timeout=20 \
	    -dict=tests/fuzz/words.dict -artifact_prefix=$(BUILD)/fuzz/$$target- \
	    $(BUILD)/fuzz/corpus/$$target tests/fuzz/seeds/$$target; \
	done
