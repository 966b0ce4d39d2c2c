# The tests, the simulator, the benchmark and the linters. Included by the top Makefile.

.PHONY: gpusim

SIMULATOR := $(BUILD)/gpusim/libcuda.so.1

# The simulator runs only where it is built, and its loops over a warp gain much from wide vectors.
NATIVE = $(shell $(CC) -march=native -E - </dev/null >/dev/null 2>&1 && echo -march=native)

gpusim: $(SIMULATOR)

$(SIMULATOR): $(wildcard tests/gpusim/*) | $(filter deps,$(MAKECMDGOALS))
	@$(if $(HAS_NVCC),:,echo "The simulator needs cuda.h, and nvcc was not found." >&2; false)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE $(CUDA_HEADERS) $(WARNINGS) -O3 $(NATIVE) -g -flto -fPIC -fvisibility=hidden -shared -pthread \
		-Wl,-soname,libcuda.so.1 -o $@ $(filter %.c,$^)

SUPPORT_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c))
DIFFERENTIAL := $(BUILD)/differential

$(BUILD)/tests/%.o: private LANGUAGE += -Itests/support

$(DIFFERENTIAL): $(BUILD)/tests/differential/differential.o $(SUPPORT_OBJECTS) $(LIBRARY_OBJECTS)
	$(LINK) -o $@ $^ $(LIBRARIES) $(LDLIBS)

-include $(wildcard $(BUILD)/tests/*/*.d)
