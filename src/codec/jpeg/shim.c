/* libjpeg-turbo parses the markers, decodes the entropy and runs the inverse DCT. The loop between
 * them is ours, because its own cannot scale components apart, skip a scan, or stop after a row. */

#include "shim.h"

#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <jpeglib.h>
#include <jpegint.h>

/* Each scan costs a pass over the image. Encoders write about ten. */
#define MOST_SCANS 100
#define SIMD_ALIGNMENT 32
#define ROWS_BETWEEN_CHECKS 32

/* A progressive component's coefficients, down to the last row that is needed. */
typedef struct {
    void *allocation;
    JCOEF *first;
    size_t columns, rows;
    size_t per_block; /* 1 where only the DC is needed, and COARSE for two samples a side */
} coefficients;

/* The coefficients that two samples a side hold, and the last of them in the order of the file. */
#define COARSE 4
#define LAST_COARSE_IN_ZIGZAG 4
static const int COARSE_POSITIONS[COARSE] = { 0, 1, DCTSIZE, DCTSIZE + 1 };

typedef struct {
    struct jpeg_decompress_struct jpeg; /* first, so that callbacks can reach the rest */
    struct jpeg_error_mgr errors;
    jmp_buf escape;
    char *message;
    const sx_jpeg_plane *planes;
    sx_jpeg_watch watch;
    coefficients kept[SX_JPEG_MAX_COMPONENTS];
    bool has_scan; /* an error from here on only means that the picture ends early */
} decoder;

static void escape(j_common_ptr jpeg)
{
    decoder *d = (decoder *)jpeg;
    _Static_assert(JMSG_LENGTH_MAX <= SX_JPEG_MESSAGE_SIZE, "the message must fit");
    jpeg->err->format_message(jpeg, d->message);
    longjmp(d->escape, 1);
}

static void give_up(decoder *d, const char *why)
{
    snprintf(d->message, SX_JPEG_MESSAGE_SIZE, "%s", why);
    d->has_scan = false;
    longjmp(d->escape, 1);
}

/* Warnings are not errors: phones write files that cause them. */
static void ignore(j_common_ptr jpeg, int level)
{
    (void)jpeg;
    (void)level;
}

static void read_header(decoder *d, const uint8_t *data, size_t length)
{
    d->jpeg.err = jpeg_std_error(&d->errors);
    d->errors.error_exit = escape;
    d->errors.emit_message = ignore;
    jpeg_create_decompress(&d->jpeg);
    jpeg_mem_src(&d->jpeg, data, length);
    jpeg_read_header(&d->jpeg, TRUE);
}

static sx_jpeg_model model_of(j_decompress_ptr jpeg)
{
    if (jpeg->data_precision != 8 || jpeg->master->lossless)
        return jpeg->num_components == 1 || jpeg->num_components == 3 ? SX_JPEG_WIDE : SX_JPEG_UNSUPPORTED;
    switch (jpeg->jpeg_color_space) {
    case JCS_GRAYSCALE: return SX_JPEG_GREY;
    case JCS_YCbCr: return SX_JPEG_YCBCR;
    case JCS_RGB: return SX_JPEG_RGB;
    case JCS_CMYK: return SX_JPEG_CMYK;
    case JCS_YCCK: return SX_JPEG_YCCK;
    default: return SX_JPEG_UNSUPPORTED;
    }
}

static bool try_header(decoder *d, const uint8_t *data, size_t length)
{
    if (setjmp(d->escape))
        return false;
    read_header(d, data, length);
    return true;
}

static void describe_baseline_scan(j_decompress_ptr jpeg, const uint8_t *data, size_t length, sx_jpeg_header *header)
{
    /* At the end of a file, libjpeg reads on from a marker of its own. */
    size_t start = (uintptr_t)jpeg->src->next_input_byte - (uintptr_t)data;
    int blocks = 0;
    if (jpeg->inputctl->has_multiple_scans || jpeg->arith_code || start > length)
        return;
    for (uint32_t c = 0; c < header->components; c++) {
        const jpeg_component_info *info = &jpeg->comp_info[c];
        blocks += info->h_samp_factor * info->v_samp_factor;
        if (jpeg->cur_comp_info[c] != info || blocks > D_MAX_BLOCKS_IN_MCU || info->quant_tbl_no >= NUM_QUANT_TBLS ||
            info->dc_tbl_no >= NUM_HUFF_TBLS || info->ac_tbl_no >= NUM_HUFF_TBLS)
            return;
        const JQUANT_TBL *steps = jpeg->quant_tbl_ptrs[info->quant_tbl_no];
        const JHUFF_TBL *tables[] = { jpeg->dc_huff_tbl_ptrs[info->dc_tbl_no], jpeg->ac_huff_tbl_ptrs[info->ac_tbl_no] };
        if (!steps || !tables[0] || !tables[1])
            return;
        sx_jpeg_coding *coding = &header->coding[c];
        memcpy(coding->steps, steps->quantval, sizeof coding->steps);
        for (int n = 0; n < 2; n++) {
            memcpy(coding->tables[n].counts, tables[n]->bits + 1, sizeof coding->tables[n].counts);
            memcpy(coding->tables[n].symbols, tables[n]->huffval, sizeof coding->tables[n].symbols);
        }
    }
    header->restart_interval = jpeg->restart_interval;
    header->baseline_scan = start;
}

bool sx_jpeg_read_header(const uint8_t *data, size_t length, sx_jpeg_header *header, char *message)
{
    decoder d = { .message = message };
    bool read = try_header(&d, data, length);
    if (read) {
        header->width = d.jpeg.image_width;
        header->height = d.jpeg.image_height;
        header->model = model_of(&d.jpeg);
        header->components = header->model >= SX_JPEG_WIDE ? 0 : d.jpeg.num_components;
        header->progressive = d.jpeg.progressive_mode;
        header->arithmetic = d.jpeg.arith_code;
        header->adobe = d.jpeg.saw_Adobe_marker;
        for (uint32_t c = 0; c < header->components; c++) {
            header->sampling[c][0] = d.jpeg.comp_info[c].h_samp_factor;
            header->sampling[c][1] = d.jpeg.comp_info[c].v_samp_factor;
        }
        if (header->components > 0)
            describe_baseline_scan(&d.jpeg, data, length, header);
    }
    jpeg_destroy_decompress(&d.jpeg);
    return read;
}

static inline bool is_wanted(const sx_jpeg_plane *plane, size_t x, size_t y)
{
    return x - plane->left < plane->columns && y - plane->top < plane->rows;
}

/* libjpeg's own transforms to 2 and 4 samples average boxes, which lets fine patterns through as moire.
 * These drop the frequencies that the samples cannot hold, as its transforms to other sizes do. */
static inline void low_pass(const JQUANT_TBL *steps, const JCOEF *block, JSAMPROW *rows, size_t column, int side)
{
    static const float TWO[4][4] = { { 0.35355339f, 0.35355339f }, { 0.35355339f, -0.35355339f } };
    static const float FOUR[4][4] = { { 0.35355339f, 0.35355339f, 0.35355339f, 0.35355339f },
                                      { 0.46193977f, 0.19134172f, -0.19134172f, -0.46193977f },
                                      { 0.35355339f, -0.35355339f, -0.35355339f, 0.35355339f },
                                      { 0.19134172f, -0.46193977f, 0.46193977f, -0.19134172f } };
    const float (*waves)[4] = side == 2 ? TWO : FOUR;
    float across[4][4] = { { 0 } };
    for (int v = 0; v < side; v++)
        for (int u = 0; u < side; u++)
            for (int x = 0; x < 4; x++)
                across[v][x] += (float)block[v * DCTSIZE + u] * steps->quantval[v * DCTSIZE + u] * waves[u][x];
    for (int y = 0; y < side; y++) {
        float line[4] = { 128.5f, 128.5f, 128.5f, 128.5f };
        for (int v = 0; v < side; v++)
            for (int x = 0; x < 4; x++)
                line[x] += across[v][x] * waves[v][y];
        for (int x = 0; x < side; x++)
            rows[y][column + x] = (JSAMPLE)(line[x] < 0 ? 0 : line[x] > 255 ? 255 : line[x]);
    }
}

static inline void write_block(decoder *d, int c, JCOEF *block, size_t x, size_t y)
{
    const sx_jpeg_plane *plane = &d->planes[c];
    size_t side = plane->block_side, stride = plane->columns * side;
    JSAMPROW rows[DCTSIZE];
    for (size_t n = 0; n < side; n++)
        rows[n] = plane->samples + ((y - plane->top) * side + n) * stride;
    jpeg_component_info *info = &d->jpeg.comp_info[c];
    if (side == 2)
        low_pass(info->quant_table, block, rows, (x - plane->left) * side, 2);
    else if (side == 4)
        low_pass(info->quant_table, block, rows, (x - plane->left) * side, 4);
    else
        d->jpeg.idct->inverse_DCT[c](&d->jpeg, info, block, rows, (x - plane->left) * side);
}

/* One block's place in an MCU. */
typedef struct {
    int component;
    size_t x, y, across, down;
} slot;

/* At two samples a side the AC coefficients only keep moire out, and the real filter removes most of what they add.
 * Their first scan is exact enough for that, and the later ones are most of the file. */
static bool is_unused_detail(j_decompress_ptr jpeg, const sx_jpeg_plane *plane)
{
    if (!jpeg->progressive_mode || jpeg->Ss == 0)
        return false;
    return plane->block_side == 1 || (plane->block_side == 2 && (jpeg->Ah > 0 || jpeg->Ss > LAST_COARSE_IN_ZIGZAG));
}

/* Lists the blocks of this scan's MCU, and returns how many rows of MCUs are needed. */
static size_t plan_scan(decoder *d, slot *slots)
{
    size_t needed = 0;
    for (int n = 0; n < d->jpeg.comps_in_scan; n++) {
        jpeg_component_info *info = d->jpeg.cur_comp_info[n];
        const sx_jpeg_plane *plane = &d->planes[info->component_index];
        size_t across = info->MCU_width, down = info->MCU_height;
        for (size_t block = 0; block < across * down; block++)
            *slots++ = (slot){ info->component_index, block % across, block / across, across, down };
        size_t rows = is_unused_detail(&d->jpeg, plane) ? 0 : (plane->top + plane->rows + down - 1) / down;
        needed = rows > needed ? rows : needed;
    }
    return needed < d->jpeg.MCU_rows_in_scan ? needed : d->jpeg.MCU_rows_in_scan;
}

/* An AC scan has one block in each MCU. A first one only writes to it, so the rest of the block need not be cleared. */
static void decode_coarse_row(decoder *d, const coefficients *kept, size_t row, JBLOCKROW block)
{
    for (size_t column = 0; column < d->jpeg.MCUs_per_row; column++) {
        JCOEF *coarse = column < kept->columns ? kept->first + (row * kept->columns + column) * COARSE : NULL;
        for (int n = 1; coarse && n < COARSE; n++)
            (*block)[COARSE_POSITIONS[n]] = coarse[n];
        d->jpeg.entropy->decode_mcu(&d->jpeg, &block);
        for (int n = 1; coarse && n < COARSE; n++)
            coarse[n] = (*block)[COARSE_POSITIONS[n]];
    }
}

static void decode_scan(decoder *d)
{
    j_decompress_ptr jpeg = &d->jpeg;
    _Alignas(SIMD_ALIGNMENT) JBLOCK scratch[D_MAX_BLOCKS_IN_MCU] = { { 0 } };
    JBLOCKROW blocks[D_MAX_BLOCKS_IN_MCU];
    slot slots[D_MAX_BLOCKS_IN_MCU];
    size_t rows = plan_scan(d, slots);
    int count = jpeg->blocks_in_MCU;
    for (int n = 0; n < count; n++)
        blocks[n] = &scratch[n];

    for (size_t row = 0; row < rows; row++) {
        if (row % ROWS_BETWEEN_CHECKS == 0 && !d->watch.proceed(d->watch.context))
            give_up(d, "stopped");
        if (jpeg->Ss > 0 && d->kept[slots[0].component].per_block == COARSE) {
            decode_coarse_row(d, &d->kept[slots[0].component], row, scratch);
            continue;
        }
        for (size_t column = 0; column < jpeg->MCUs_per_row; column++) {
            for (int n = 0; jpeg->progressive_mode && n < count; n++) {
                coefficients *kept = &d->kept[slots[n].component];
                size_t x = column * slots[n].across + slots[n].x, y = row * slots[n].down + slots[n].y;
                /* A DC scan touches only a block's first coefficient, so that may be all there is. */
                bool is_kept = x < kept->columns && y < kept->rows;
                blocks[n] = is_kept ? (JBLOCKROW)(kept->first + (y * kept->columns + x) * kept->per_block) : &scratch[n];
            }
            jpeg->entropy->decode_mcu(jpeg, blocks);
            for (int n = 0; !jpeg->progressive_mode && n < count; n++) {
                size_t x = column * slots[n].across + slots[n].x, y = row * slots[n].down + slots[n].y;
                if (is_wanted(&d->planes[slots[n].component], x, y))
                    write_block(d, slots[n].component, scratch[n], x, y);
                memset(scratch[n], 0, sizeof(JBLOCK));
            }
        }
    }
}

/* Moves to the marker that ends this scan, much faster than libjpeg would. */
static void skip_rest_of_scan(j_decompress_ptr jpeg)
{
    struct jpeg_source_mgr *source = jpeg->src;
    const JOCTET *at = source->next_input_byte, *end = at + source->bytes_in_buffer;
    if (jpeg->unread_marker != 0 && (jpeg->unread_marker & 0xf8) != JPEG_RST0)
        return;
    while ((at = memchr(at, 0xff, end - at)) && at + 1 < end && (at[1] == 0 || (at[1] & 0xf8) == JPEG_RST0))
        at += 2;
    jpeg->unread_marker = 0;
    source->next_input_byte = at ? at : end;
    source->bytes_in_buffer = end - source->next_input_byte;
}

static void prepare_component(decoder *d, int c)
{
    const sx_jpeg_plane *plane = &d->planes[c];
    coefficients *kept = &d->kept[c];
    d->jpeg.comp_info[c].DCT_scaled_size = plane->block_side;
    if (!d->jpeg.progressive_mode)
        return;
    kept->columns = d->jpeg.comp_info[c].width_in_blocks;
    kept->rows = plane->top + plane->rows;
    kept->per_block = plane->block_side == 1 ? 1 : plane->block_side == 2 ? COARSE : DCTSIZE2;
    kept->allocation = calloc(kept->columns * kept->rows * kept->per_block * sizeof(JCOEF) + SIMD_ALIGNMENT, 1);
    if (!kept->allocation)
        give_up(d, "out of memory");
    kept->first = (JCOEF *)(((uintptr_t)kept->allocation + SIMD_ALIGNMENT - 1) & ~(uintptr_t)(SIMD_ALIGNMENT - 1));
}

static bool try_scans(decoder *d, const uint8_t *data, size_t length)
{
    j_decompress_ptr jpeg = &d->jpeg;
    if (setjmp(d->escape))
        return d->has_scan;
    read_header(d, data, length);

    /* Told of one scan and raw output, libjpeg allocates no image of its own. */
    boolean has_more_scans = jpeg->inputctl->has_multiple_scans;
    jpeg->inputctl->has_multiple_scans = FALSE;
    jpeg->raw_data_out = TRUE;
    jpeg_start_decompress(jpeg);
    jpeg->inputctl->has_multiple_scans = has_more_scans;
    for (int c = 0; c < jpeg->num_components; c++)
        prepare_component(d, c);
    jpeg->entropy->start_pass(jpeg);

    do {
        if (jpeg->input_scan_number > MOST_SCANS)
            give_up(d, "it has more than 100 scans");
        jpeg->idct->start_pass(jpeg);
        decode_scan(d);
        d->has_scan = true;
        if (!has_more_scans)
            break;
        skip_rest_of_scan(jpeg);
        jpeg->inputctl->finish_input_pass(jpeg);
    } while (jpeg->inputctl->consume_input(jpeg) == JPEG_REACHED_SOS);
    return true;
}

static void finish_component(decoder *d, int c)
{
    const sx_jpeg_plane *plane = &d->planes[c];
    const coefficients *kept = &d->kept[c];
    if (!d->jpeg.comp_info[c].quant_table) {
        /* The file ended before this component's first scan. */
        memset(plane->samples, CENTERJSAMPLE, (size_t)plane->columns * plane->rows * plane->block_side * plane->block_side);
        return;
    }
    JBLOCK spread = { 0 };
    for (size_t y = plane->top; y < kept->rows; y++) {
        for (size_t x = plane->left; x < kept->columns && is_wanted(plane, x, y); x++) {
            JCOEF *block = kept->first + (y * kept->columns + x) * kept->per_block;
            for (int n = 0; kept->per_block == COARSE && n < COARSE; n++)
                spread[COARSE_POSITIONS[n]] = block[n];
            write_block(d, c, kept->per_block == COARSE ? spread : block, x, y);
        }
    }
}

bool sx_jpeg_decode(const uint8_t *data, size_t length, const sx_jpeg_plane *planes, sx_jpeg_watch watch,
                    char *message)
{
    decoder d = { .message = message, .planes = planes, .watch = watch };
    bool decoded = try_scans(&d, data, length);
    for (int c = 0; decoded && c < d.jpeg.num_components; c++)
        finish_component(&d, c);
    for (int c = 0; c < SX_JPEG_MAX_COMPONENTS; c++)
        free(d.kept[c].allocation);
    jpeg_destroy_decompress(&d.jpeg);
    return decoded;
}
