// Prints a model's rows for a CSV recording on standard input. It calls the library through JNA,
// which Android has too. Arguments: MODEL RATE

import com.sun.jna.Library
import com.sun.jna.Native
import com.sun.jna.NativeLong
import com.sun.jna.Pointer
import com.sun.jna.Structure
import java.io.File

// On Linux and Android, a size_t is as wide as a NativeLong.
interface Limbic : Library {
    fun limbic_rt_error(): String
    fun limbic_rt_model_open(bytes: ByteArray, length: NativeLong): Pointer?
    fun limbic_rt_model_close(model: Pointer)
    fun limbic_rt_stream_open(model: Pointer, channels: Array<String>, count: NativeLong, rate: Double): Pointer?
    fun limbic_rt_stream_push(stream: Pointer, frames: FloatArray, values: NativeLong): Int
    fun limbic_rt_stream_finish(stream: Pointer): Int
    fun limbic_rt_stream_row(stream: Pointer): Row?
    fun limbic_rt_stream_close(stream: Pointer)
}

@Structure.FieldOrder("start", "end", "quality", "label", "probabilities", "classes")
class Row : Structure() {
    @JvmField var start: Double = 0.0
    @JvmField var end: Double = 0.0
    @JvmField var quality: String? = null
    @JvmField var label: String? = null
    @JvmField var probabilities: Pointer? = null
    @JvmField var classes: NativeLong = NativeLong()
}

fun size(count: Int): NativeLong = NativeLong(count.toLong())

fun main(arguments: Array<String>) {
    val options = mapOf(Library.OPTION_STRING_ENCODING to "UTF-8")
    val limbic = Native.load("limbic_c", Limbic::class.java, options)
    val bytes = File(arguments[0]).readBytes()
    val channels = readLine()!!.split(",").toTypedArray()
    val cells = generateSequence(::readLine).flatMap { it.split(",") }
    val frames = cells.map { it.toFloatOrNull() ?: Float.NaN }.toList()

    val model = limbic.limbic_rt_model_open(bytes, size(bytes.size)) ?: error(limbic.limbic_rt_error())
    val stream = limbic.limbic_rt_stream_open(model, channels, size(channels.size), arguments[1].toDouble())
        ?: error(limbic.limbic_rt_error())
    check(limbic.limbic_rt_stream_push(stream, frames.toFloatArray(), size(frames.size)) == 0, limbic::limbic_rt_error)
    check(limbic.limbic_rt_stream_finish(stream) == 0, limbic::limbic_rt_error)

    for (row in generateSequence { limbic.limbic_rt_stream_row(stream) }) {
        val probabilities = row.probabilities?.getFloatArray(0, row.classes.toInt())?.toList().orEmpty()
        println((listOf(row.start, row.end, row.label.orEmpty()) + probabilities + row.quality).joinToString(","))
    }
    limbic.limbic_rt_stream_close(stream)
    limbic.limbic_rt_model_close(model)
}
