# What only video uses, and plain C that SIMD replaces. libaom links it all the same, so it is compiled for size.
set(unused
    masked_* obmc_* *jnt_* *warp* disflow* corner_* global_motion* *temporal_filter* tpl_model firstpass pass2_strategy
    gop_structure compound_type interp_search mv_prec wedge* blend_a64* pickrst* *restoration *selfguided* *wiener*
    noise_* fft* ethread svc_layercontext ratectrl resize fast_9 reconinter convolve
    av1_cx_iface encoder encoder_utils sad sad_av1 variance cfl)

foreach(name IN LISTS unused)
    file(GLOB_RECURSE files "${CMAKE_SOURCE_DIR}/${name}.c")
    set_source_files_properties(${files} PROPERTIES COMPILE_OPTIONS -Os)
endforeach()
