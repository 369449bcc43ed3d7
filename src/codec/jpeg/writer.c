/* libjpeg-turbo codes coefficients that are already quantised. It reads them where they are, with no copy. */

#include "shim.h"

#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

#include <jpeglib.h>
#include <jerror.h>
#include <jpegint.h>

/* From libjpeg's jchuff.h, which cannot be included alone. */
extern void jpeg_gen_optimal_table(j_compress_ptr jpeg, JHUFF_TBL *table, long counts[]);

/* Past this many pixels, every seventh block tells how often each symbol comes as well as all would. */
#define LEAST_SAMPLED_PIXELS 150000
#define SAMPLING_STEP 7

typedef struct {
    JBLOCKROW first;
    JDIMENSION columns, rows;
    JBLOCKROW window[MAX_SAMP_FACTOR];
} block_array;

typedef struct {
    struct jpeg_compress_struct jpeg; /* first, so that callbacks can reach the rest */
    struct jpeg_error_mgr errors;
    struct jpeg_destination_mgr destination;
    jmp_buf escape;
    char *message;
    uint8_t *file;
    size_t capacity;
    block_array arrays[3];
    jvirt_barray_ptr handles[3];
} encoder;

/* Low frequencies come first, so that a page shows something early. */
static const jpeg_scan_info BANDS[] = {
    { 3, { 0, 1, 2 }, 0, 0, 0, 0 }, { 1, { 0 }, 1, 2, 0, 0 },  { 1, { 1 }, 1, 63, 0, 0 },
    { 1, { 2 }, 1, 63, 0, 0 },      { 1, { 0 }, 3, 63, 0, 0 },
};
static const jpeg_scan_info REFINED_BANDS[] = {
    { 3, { 0, 1, 2 }, 0, 0, 0, 0 }, { 1, { 0 }, 1, 2, 0, 1 },  { 1, { 1 }, 1, 2, 0, 0 },  { 1, { 2 }, 1, 2, 0, 0 },
    { 1, { 0 }, 3, 63, 0, 1 },      { 1, { 1 }, 3, 63, 0, 0 }, { 1, { 2 }, 3, 63, 0, 0 }, { 1, { 0 }, 1, 63, 1, 0 },
};

static void escape(j_common_ptr jpeg)
{
    encoder *e = (encoder *)jpeg;
    jpeg->err->format_message(jpeg, e->message);
    longjmp(e->escape, 1);
}

static boolean grow_file(j_compress_ptr jpeg)
{
    encoder *e = (encoder *)jpeg;
    size_t used = e->capacity, capacity = used ? 2 * used : 1 << 16;
    uint8_t *file = realloc(e->file, capacity);
    if (!file)
        ERREXIT1(jpeg, JERR_OUT_OF_MEMORY, 0);
    e->file = file;
    e->capacity = capacity;
    e->destination.next_output_byte = file + used;
    e->destination.free_in_buffer = capacity - used;
    return TRUE;
}

static void begin_file(j_compress_ptr jpeg)
{
    grow_file(jpeg);
}

static void end_file(j_compress_ptr jpeg)
{
    (void)jpeg;
}

/* Stands in for libjpeg's virtual arrays. It asks for rows past the last to fill an MCU, and does not read them. */
static JBLOCKARRAY rows_of(j_common_ptr jpeg, jvirt_barray_ptr handle, JDIMENSION start, JDIMENSION count, boolean writable)
{
    block_array *array = (block_array *)handle;
    (void)jpeg;
    (void)writable;
    for (JDIMENSION n = 0; n < count && n < MAX_SAMP_FACTOR; n++) {
        JDIMENSION row = start + n < array->rows ? start + n : array->rows - 1;
        array->window[n] = array->first + (size_t)row * array->columns;
    }
    return array->window;
}

static void describe_component(encoder *e, const sx_jpeg_picture *picture, int c)
{
    uint32_t span = c > 0 && picture->halves_chroma ? 2 * DCTSIZE : DCTSIZE;
    unsigned int steps[DCTSIZE2];
    for (int n = 0; n < DCTSIZE2; n++)
        steps[n] = picture->steps[c][n];
    jpeg_add_quant_table(&e->jpeg, c, steps, 100, TRUE);
    jpeg_component_info *info = &e->jpeg.comp_info[c];
    info->quant_tbl_no = c;
    info->h_samp_factor = info->v_samp_factor = c == 0 && picture->halves_chroma ? 2 : 1;
    e->arrays[c] = (block_array){ .first = (JBLOCKROW)picture->blocks[c],
                                  .columns = (picture->width + span - 1) / span,
                                  .rows = (picture->height + span - 1) / span };
    e->handles[c] = (jvirt_barray_ptr)&e->arrays[c];
}

static int bits_of(int value)
{
    return value ? 32 - __builtin_clz(abs(value)) : 0;
}

static void count_symbols(const block_array *array, long *dc, long *ac)
{
    for (size_t n = 1; n < (size_t)array->columns * array->rows; n += SAMPLING_STEP) {
        const JCOEF *block = array->first[n];
        int run = 0;
        dc[bits_of(block[0] - array->first[n - 1][0])] += SAMPLING_STEP;
        for (int k = 1; k < DCTSIZE2; k++) {
            int value = block[jpeg_natural_order[k]];
            if (value == 0) {
                run++;
                continue;
            }
            ac[0xf0] += SAMPLING_STEP * (run >> 4);
            ac[(run & 15) << 4 | bits_of(value)] += SAMPLING_STEP;
            run = 0;
        }
        ac[0] += run ? SAMPLING_STEP : 0;
    }
}

/* Counting every symbol, as libjpeg would, takes a sixth of a job. Each symbol that could come gets a code. */
static void make_tables_from_sample(encoder *e)
{
    for (int table = 0; table < 2; table++) {
        long dc[257] = { 0 }, ac[257] = { [0] = 1, [0xf0] = 1 };
        for (int bits = 0; bits <= 11; bits++)
            dc[bits] = 1;
        for (int symbol = 0; symbol < 256; symbol++)
            ac[symbol] += (symbol & 15) >= 1 && (symbol & 15) <= 10;
        for (int c = 0; c < e->jpeg.num_components; c++)
            if (e->jpeg.comp_info[c].ac_tbl_no == table)
                count_symbols(&e->arrays[c], dc, ac);
        jpeg_gen_optimal_table(&e->jpeg, e->jpeg.dc_huff_tbl_ptrs[table], dc);
        jpeg_gen_optimal_table(&e->jpeg, e->jpeg.ac_huff_tbl_ptrs[table], ac);
    }
    e->jpeg.optimize_coding = FALSE;
}

static bool try_encode(encoder *e, const sx_jpeg_picture *picture)
{
    j_compress_ptr jpeg = &e->jpeg;
    jpeg->err = jpeg_std_error(&e->errors);
    e->errors.error_exit = escape;
    if (setjmp(e->escape))
        return false;
    jpeg_create_compress(jpeg);
    jpeg->mem->access_virt_barray = rows_of;
    e->destination = (struct jpeg_destination_mgr){ NULL, 0, begin_file, grow_file, end_file };
    jpeg->dest = &e->destination;
    jpeg->image_width = picture->width;
    jpeg->image_height = picture->height;
    jpeg->input_components = picture->components;
    jpeg->in_color_space = picture->components == 1 ? JCS_GRAYSCALE : JCS_YCbCr;
    jpeg_set_defaults(jpeg);
    jpeg->optimize_coding = TRUE;
    for (uint32_t c = 0; c < picture->components; c++)
        describe_component(e, picture, c);
    if (picture->scans == SX_JPEG_ONE_SCAN && (size_t)picture->width * picture->height >= LEAST_SAMPLED_PIXELS) {
        make_tables_from_sample(e);
    } else if (picture->scans != SX_JPEG_ONE_SCAN && picture->components == 1) {
        jpeg_simple_progression(jpeg);
    } else if (picture->scans != SX_JPEG_ONE_SCAN) {
        jpeg->scan_info = picture->scans == SX_JPEG_BANDS ? BANDS : REFINED_BANDS;
        jpeg->num_scans = (picture->scans == SX_JPEG_BANDS ? sizeof BANDS : sizeof REFINED_BANDS) / sizeof *BANDS;
    }
    jpeg_write_coefficients(jpeg, e->handles);
    jpeg_finish_compress(jpeg);
    return true;
}

bool sx_jpeg_encode(const sx_jpeg_picture *picture, uint8_t **file, size_t *length, char *message)
{
    encoder e = { .message = message };
    bool encoded = try_encode(&e, picture);
    *file = e.file;
    *length = e.capacity - e.destination.free_in_buffer;
    jpeg_destroy_compress(&e.jpeg);
    return encoded;
}
